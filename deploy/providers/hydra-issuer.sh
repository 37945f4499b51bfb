# Issuer mode with Hydra, after hydra.sh. Hydra ends a sign-in if its refresh token is used twice.

# Make the key only once, and give every replica that key.
export LFXMCP_ISSUER_KEYS="k1:$(openssl rand -base64 32)"
export LFXMCP_POLICY=policy.json
# Grants match the claims that your consent application puts in the ID token.
cat > policy.json <<EOF
{"version": 1, "grants": [{"claim": "groups", "value": "lfx-staff", "capabilities": ["staff"]}]}
EOF
