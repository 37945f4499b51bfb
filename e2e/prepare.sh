# Sourced by run and load. Installs the pinned packages, puts their Node on PATH, and builds the
# server unless E2E_BINARY and E2E_NODEMO_BINARY give the absolute paths of builds to use instead.
cd "$(dirname "${BASH_SOURCE[0]}")" || exit

if ! cmp -s package-lock.json node_modules/.installed-lock; then
  npm ci --ignore-scripts --no-audit --no-fund --loglevel=error
  cp package-lock.json node_modules/.installed-lock
fi
export PATH="$PWD/node_modules/.bin:$PATH:/usr/sbin"
if [[ $(node --version) != v22.* ]]; then
  echo "e2e needs Node 22, which npm installs here only on Linux; put one on PATH" >&2
  exit 1
fi

mkdir -p out
if [[ -z ${E2E_BINARY:-} ]]; then
  export E2E_BINARY=$PWD/out/lfx-mcp
  go build -C .. -o "$E2E_BINARY" .
fi
if [[ -z ${E2E_NODEMO_BINARY:-} ]]; then
  export E2E_NODEMO_BINARY=$PWD/out/lfx-mcp-nodemo
  CGO_ENABLED=0 go build -C .. -tags nodemo -trimpath -o "$E2E_NODEMO_BINARY" .
fi
