# Issuer mode with zitadel, after zitadel.sh.

# Make the key only once, and give every replica that key.
export LFXMCP_ISSUER_KEYS="k1:$(openssl rand -base64 32)"
