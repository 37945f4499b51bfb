# Issuer mode with Auth0, after auth0.sh.
#
# People sign in through a Regular Web Application. Turn on its refresh token rotation, with an overlap period, since
# several open copies of an assistant may send the same refresh token.

# Make the key only once, and give every replica that key.
export LFXMCP_ISSUER_KEYS="k1:$(openssl rand -base64 32)"
export LFXMCP_ISSUER_CLIENT_ID='WEB_APP_ID'
export LFXMCP_ISSUER_CLIENT_SECRET='WEB_APP_SECRET'
