"""Throw-away certificate authorities. Give entities names under .localhost."""
import ipaddress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID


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


class Authority:
    """A root CA whose files are in `folder`; `ca` is the path of its certificate."""

    def __init__(self, folder, name="Test CA"):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.ca = self.folder / "ca.pem"
        self._name = _subject(name)
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._identities = {}
        self._sign(self._name, self._key, 365, [(x509.BasicConstraints(True, None), True)], self.ca)

    def _sign(self, subject, key, days, extensions, path):
        now = datetime.now(timezone.utc)
        builder = x509.CertificateBuilder(
            issuer_name=self._name, subject_name=subject, public_key=key.public_key(),
            serial_number=x509.random_serial_number())
        builder = builder.not_valid_before(now + timedelta(days=min(days, 0) - 1))
        builder = builder.not_valid_after(now + timedelta(days=days))
        for extension, critical in extensions:
            builder = builder.add_extension(extension, critical)
        certificate = builder.sign(self._key, hashes.SHA256())
        path.write_bytes(certificate.public_bytes(serialization.Encoding.PEM))
        return certificate.serial_number

    def issue(self, *names, days=30, common_name=None):
        """A new key and certificate for clients and servers. Names may be wildcards or IP
        addresses; with none there is no subjectAltName. With negative days it has expired."""
        name = common_name or names[0]
        stem = f"{name.replace('*', '_')}-{len(list(self.folder.glob('*.key')))}"
        certificate, key_file = self.folder / f"{stem}.pem", self.folder / f"{stem}.key"
        key = ec.generate_private_key(ec.SECP256R1())
        key_file.touch(mode=0o600)
        key_file.write_bytes(key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption()))
        uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        extensions = [(x509.ExtendedKeyUsage(uses), False)]
        if names:
            extensions.append((x509.SubjectAlternativeName(map(_alternative_name, names)), False))
        serial = self._sign(_subject(name), key, days, extensions, certificate)
        return Identity(name, certificate, key_file, self.ca, serial)

    def identity(self, name):
        """The same valid identity each time that it is asked for."""
        if name not in self._identities:
            self._identities[name] = self.issue(name)
        return self._identities[name]
