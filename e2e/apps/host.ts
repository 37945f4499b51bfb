// The assistant's side, which runs in the browser: the reference bridge, around a sandboxed frame.
import {
  AppBridge,
  PostMessageTransport,
  type McpUiHostCapabilities,
  type McpUiHostContext,
} from '@modelcontextprotocol/ext-apps/app-bridge';
import type { CallToolRequest, CallToolResult } from '@modelcontextprotocol/client';

// The page's script is checked against these too.
export type ToolResult = CallToolResult;
export type HostCapabilities = McpUiHostCapabilities;
export type HostContext = McpUiHostContext;

declare global {
  interface Window {
    /** Loads the page into a frame, and resolves when it has said that it is ready. */
    mount(url: string, capabilities: McpUiHostCapabilities, hostContext: McpUiHostContext): Promise<void>;
    bridge: AppBridge;
    // The test supplies these two.
    callTool(params: CallToolRequest['params']): Promise<CallToolResult>;
    openLink(url: string): Promise<void>;
  }
}

window.mount = async (url, capabilities, hostContext) => {
  const frame = document.createElement('iframe');
  frame.sandbox.add('allow-scripts');
  frame.style.cssText = 'display: block; width: 100%; border: 0';
  document.body.replaceChildren(frame);

  await window.bridge?.close();
  const bridge = new AppBridge(null, { name: 'lfx-mcp-e2e', version: '0' }, capabilities, { hostContext });
  window.bridge = bridge;
  bridge.oncalltool = (params) => window.callTool(params);
  bridge.onopenlink = (params) =>
    window.openLink(params.url).then(
      () => ({}),
      () => ({ isError: true }),
    );
  bridge.addEventListener('sizechange', ({ height }) => (frame.style.height = `${height}px`));
  const ready = new Promise((resolve) => bridge.addEventListener('initialized', resolve));
  // The page speaks first, so the bridge must listen before it loads.
  await bridge.connect(new PostMessageTransport(frame.contentWindow!, frame.contentWindow!));
  frame.src = url;
  await ready;
};
