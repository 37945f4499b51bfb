# Auth0, after common.sh. It follows the provider's documentation, and has not been run against it.
#
# 1. Create an API whose identifier is the public URL, with the permissions read:all and manage:all. Turn on RBAC and
#    "Allow Offline Access".
# 2. Turn on the tenant's resource-parameter compatibility profile, since clients send "resource".
# 3. On that API, choose "Add Application" to make the server's client. Turn on its "On-Behalf-Of Token Exchange".
# 4. Give it "User-Delegated Access" to the LFX API, which must allow skipping consent. Also give it the
#    client-credentials grant for each service.
# 5. Add the LFX claims, which docs/sign-in.md lists, in a post-login Action.
# 6. Register each assistant, or add auth0-issuer.sh. If people are asked to sign in every hour, add offline_access to
#    LFXMCP_MCP_API_SCOPES.
#
# If your tenant lacks those options, use Custom Token Exchange (Early Access), and leave out the last two lines. Use a
# first-party, OIDC-conformant application with token_exchange.allow_any_profile_of_type set. Create a profile whose
# subject token type is the public URL, with an Action that validates the token and sets the user. Auth0 blocks an
# address after ten rejected tokens. To have it count each person's address, set LFXMCP_HTTP_CLIENT_IP_HEADER and turn
# on "Trust Token Endpoint IP Header".
#
# Auth0's rate limits bound how many people you can serve. On behalf of a person, it allows 30 exchanges a second on the
# Enterprise plan, and 8 on Professional and Essentials. It allows 15 custom exchanges a second on Enterprise, 4 on
# Professional, and none on Essentials.

export LFXMCP_MCP_API_AUTH_SERVERS=https://tenant.example/
export LFXMCP_TOKEN_EXCHANGE_SUBJECT_TOKEN_TYPE=urn:ietf:params:oauth:token-type:access_token
export LFXMCP_TOKEN_EXCHANGE_REQUESTED_TOKEN_TYPE=urn:ietf:params:oauth:token-type:access_token
