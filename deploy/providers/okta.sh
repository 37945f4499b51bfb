# Okta, after common.sh. It follows the provider's documentation, and has not been run against it.
#
# 1. Create a custom authorization server whose audience is the public URL, with the scopes read:all and manage:all, and
#    the LFX claims, which docs/sign-in.md lists.
# 2. Create another whose audience is the LFX API, with a scope lfx. Add the first to its "Trusted servers".
# 3. Create an API Services application with the Client Credentials and Token Exchange grants, and untick its DPoP
#    requirement. Allow it both grants in an access policy of the second server.
#
# An Okta authorization server has only one audience, so the tokens for the other built-in services have LFX's too.

export LFXMCP_MCP_API_AUTH_SERVERS=https://org.example/oauth2/MCP_SERVER_ID
export LFXMCP_TOKEN_ENDPOINT=https://org.example/oauth2/LFX_SERVER_ID/v1/token
export LFXMCP_TOKEN_EXCHANGE_ISSUERS="$LFXMCP_MCP_API_AUTH_SERVERS"
export LFXMCP_CLIENT_AUTH=basic
export LFXMCP_CLIENT_CREDENTIALS_PARAMS='grant_type=client_credentials&scope=lfx'
export LFXMCP_TOKEN_EXCHANGE_PARAMS="grant_type=urn:ietf:params:oauth:grant-type:token-exchange\
&subject_token={token}&subject_token_type=urn:ietf:params:oauth:token-type:access_token\
&audience={audience}&scope=lfx"
