module lfx-mcp

go 1.26

require github.com/golang-jwt/jwt/v5 v5.3.1

ignore ./e2e/node_modules
