// Command peers is what the load comparison measures a server against. PEER picks the kind:
// "floor" (net/http forwarding bytes), "go-sdk" or "mcp-go". None checks or exchanges a token,
// and each is built once and answers in plain JSON, so each shows its library at its fastest.
package main

import (
	"context"
	"encoding/json"
	"io"
	"log"
	"net/http"
	"os"
	"strconv"

	mark "github.com/mark3labs/mcp-go/mcp"
	"github.com/mark3labs/mcp-go/server"
	"github.com/modelcontextprotocol/go-sdk/mcp"
)

var client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}

func search(ctx context.Context) ([]byte, error) {
	address := os.Getenv("LFXMCP_LFX_API_URL") + "/query/resources?v=1&type=project"
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	res, err := client.Do(req)
	if err != nil {
		return nil, err
	}
	defer res.Body.Close()
	return io.ReadAll(res.Body)
}

func floor(list []byte) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var call struct{ Method string }
		err := json.NewDecoder(r.Body).Decode(&call)
		body := list
		if err == nil && call.Method == "tools/call" {
			body, err = search(r.Context())
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadGateway)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		_, _ = w.Write(body)
	}
}

func goSDK(tools []*mcp.Tool) http.Handler {
	s := mcp.NewServer(&mcp.Implementation{Name: "peer"}, nil)
	for _, t := range tools {
		s.AddTool(t, func(ctx context.Context, _ *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
			body, err := search(ctx)
			return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: string(body)}}}, err
		})
	}
	options := &mcp.StreamableHTTPOptions{Stateless: true, JSONResponse: true}
	return mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return s }, options)
}

func mcpGo(tools []*mcp.Tool) http.Handler {
	s := server.NewMCPServer("peer", "0")
	for _, t := range tools {
		schema, _ := json.Marshal(t.InputSchema) // It was just decoded from JSON.
		tool := mark.NewToolWithRawSchema(t.Name, t.Description, schema)
		s.AddTool(tool, func(ctx context.Context, _ mark.CallToolRequest) (*mark.CallToolResult, error) {
			body, err := search(ctx)
			return mark.NewToolResultText(string(body)), err
		})
	}
	return server.NewStreamableHTTPServer(s, server.WithStateLess(true))
}

func main() {
	list := []byte(os.Getenv("PEER_TOOLS"))
	var tools []*mcp.Tool
	if err := json.Unmarshal(list, &tools); err != nil {
		log.Fatal(err)
	}
	switch os.Getenv("PEER") {
	case "go-sdk":
		http.Handle("/mcp", goSDK(tools))
	case "mcp-go":
		http.Handle("/mcp", mcpGo(tools))
	default:
		http.Handle("/mcp", floor(list))
	}
	http.HandleFunc("/livez", func(http.ResponseWriter, *http.Request) {})
	log.Fatal(http.ListenAndServe("127.0.0.1:"+os.Getenv("LFXMCP_HTTP_PORT"), nil))
}
