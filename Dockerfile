FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
# nodemo,minimal also leaves out issuer mode, added services and some tools.
ARG TAGS=nodemo
RUN CGO_ENABLED=0 go build -tags "$TAGS" -trimpath -ldflags=-s -o /lfx-mcp .
RUN mkdir /licenses && cp "$(go env GOROOT)/LICENSE" /licenses/go && \
    cp "$(go list -m -f '{{.Dir}}' github.com/golang-jwt/jwt/v5)/LICENSE" /licenses/golang-jwt
# The time zones built into Go lag behind changes in the law, so the program gets Debian's, which it prefers.
RUN zic -d /zoneinfo /usr/share/zoneinfo/tzdata.zi

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /zoneinfo /usr/share/zoneinfo
COPY --from=build /licenses /licenses
COPY --from=build /lfx-mcp /lfx-mcp
USER 65532:65532
ENV LFXMCP_MODE=http LFXMCP_HTTP_HOST=0.0.0.0
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=6s CMD ["/lfx-mcp", "-healthcheck"]
ENTRYPOINT ["/lfx-mcp"]
