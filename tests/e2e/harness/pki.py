"""Throw-away certificate authorities. Give entities names under .localhost."""
import ipaddress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

_USES = {"server": ExtendedKeyUsageOID.SERVER_AUTH, "client": ExtendedKeyUsageOID.CLIENT_AUTH,
         "email": ExtendedKeyUsageOID.EMAIL_PROTECTION}


@dataclass(frozen=True)
class Identity:
    name: str
    certificate: Path
    key: Path
    ca: Path
    serial: int

    def settings(self):
        """The keys of a [tls] section, or of a role's own credentials."""
        return {"certificate": self.certificate, "key": self.key, "ca": self.ca}


def _subject(common_name):
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name[:64])])


def _alternative_name(name):
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)


def _from_now(days):
    return datetime.now(timezone.utc) + timedelta(days=days)


class Authority:
    """A CA whose files are in `folder`; `ca` is the path of its root's certificate. With a `parent`
    it is an intermediate one, which follows each certificate that it issues in its file."""

    def __init__(self, folder, name="Test CA", parent=None, days=365):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.certificate = self.folder / "ca.pem"
        self.ca = parent.ca if parent else self.certificate
        self._name = _subject(name)
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._identities = {}
        self._chain = b""
        self.serial = (parent or self)._sign(
            self._name, self._key, days, [(x509.BasicConstraints(True, None), True)],
            self.certificate)
        if parent:
            self._chain = self.certificate.read_bytes()

    def _sign(self, subject, key, days, extensions, path, starts=None):
        builder = x509.CertificateBuilder(
            issuer_name=self._name, subject_name=subject, public_key=key.public_key(),
            serial_number=x509.random_serial_number())
        builder = builder.not_valid_before(_from_now(starts or min(days, 0) - 1))
        builder = builder.not_valid_after(_from_now(days))
        for extension, critical in extensions:
            builder = builder.add_extension(extension, critical)
        certificate = builder.sign(self._key, hashes.SHA256())
        path.write_bytes(certificate.public_bytes(serialization.Encoding.PEM) + self._chain)
        return certificate.serial_number

    def crl(self, *revoked, days=7, der=False):
        """The bytes of a list that revokes these identities or CAs, and is due in `days`."""
        builder = x509.CertificateRevocationListBuilder(
            issuer_name=self._name, last_update=_from_now(min(days, 0) - 1),
            next_update=_from_now(days))
        for each in revoked:
            entry = x509.RevokedCertificateBuilder(each.serial, _from_now(-1))
            builder = builder.add_revoked_certificate(entry.build())
        encoding = serialization.Encoding.DER if der else serialization.Encoding.PEM
        return builder.sign(self._key, hashes.SHA256()).public_bytes(encoding)

    def issue(self, *names, days=30, common_name=None, uses=("server", "client"), starts=None):
        """A new key and certificate for clients and servers. Names may be wildcards or IP
        addresses; with none there is no subjectAltName. With negative days it has expired, and
        with `starts` it is valid only after so many days."""
        name = common_name or names[0]
        stem = f"{name.replace('*', '_')}-{len(list(self.folder.glob('*.key')))}"
        certificate, key_file = self.folder / f"{stem}.pem", self.folder / f"{stem}.key"
        key = ec.generate_private_key(ec.SECP256R1())
        key_file.touch(mode=0o600)
        key_file.write_bytes(key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption()))
        extensions = [(x509.ExtendedKeyUsage([_USES[use] for use in uses]), False)]
        if names:
            extensions.append((x509.SubjectAlternativeName(map(_alternative_name, names)), False))
        serial = self._sign(_subject(name), key, days, extensions, certificate, starts)
        return Identity(name, certificate, key_file, self.ca, serial)

    def identity(self, name):
        """The same valid identity each time that it is asked for."""
        if name not in self._identities:
            self._identities[name] = self.issue(name)
        return self._identities[name]
