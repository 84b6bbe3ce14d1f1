"""Bearer tokens."""
import hashlib
import secrets


def write_tokens(path, *names):
    """Writes a tokens file, and returns each name's new token."""
    tokens = {name: secrets.token_hex(24) for name in names}
    path.write_text("".join(f"{name} {hashlib.sha256(token.encode()).hexdigest()}\n"
                            for name, token in tokens.items()))
    return tokens
