# The settings that every provider needs. Copy this file and your provider's, replace the .example names and the words
# in capitals, and read both into a shell, this one first. Then run: lfx-mcp -check
#
# For issuer mode, allow the client the code and refresh grants, with the redirect URI https://mcp.example/callback.

export LFXMCP_MODE=http
export LFXMCP_MCP_API_PUBLIC_URL=https://mcp.example/mcp
export LFXMCP_LFX_API_URL=https://lfx-api.example/
export LFXMCP_CLIENT_ID='CLIENT_ID'
export LFXMCP_CLIENT_SECRET='CLIENT_SECRET'
