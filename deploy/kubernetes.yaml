# Two replicas behind an Ingress. docs/deploy.md has the steps: replace the .example values, the client id,
# the Ingress class and the two namespaces in the NetworkPolicy, and create the secret lfx-mcp.
apiVersion: v1
kind: ConfigMap
metadata:
  name: lfx-mcp-policy
data:
  policy.json: |
    {"version": 1}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: lfx-mcp
spec:
  replicas: 2
  selector:
    matchLabels: {app: lfx-mcp}
  template:
    metadata:
      labels: {app: lfx-mcp}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9090"}
    spec:
      # The drain delay, a Lens call of 120 s, and some to spare.
      terminationGracePeriodSeconds: 160
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: lfx-mcp
          image: images.example/lfx-mcp:latest
          ports:
            - {name: http, containerPort: 8080}
            - {name: metrics, containerPort: 9090}
          env:
            - {name: LFXMCP_MCP_API_PUBLIC_URL, value: "https://mcp.example/mcp"}
            - {name: LFXMCP_MCP_API_AUTH_SERVERS, value: "https://login.example/"}
            - {name: LFXMCP_CLIENT_ID, value: "your-client-id"}
            - {name: LFXMCP_LFX_API_URL, value: "https://lfx.example/"}
            - {name: LFXMCP_CLIENT_SECRET_FILE, value: /secrets/client-secret}
            - {name: LFXMCP_AUDIT_KEY_FILE, value: /secrets/audit-key}
            - {name: LFXMCP_POLICY, value: /policy/policy.json}
            - {name: LFXMCP_ADMIN_ADDR, value: ":9090"}
            - {name: LFXMCP_HTTP_DRAIN_DELAY, value: 5s}
            # Without this, all callers share the Ingress's address, and so one budget of failed sign-ins.
            - {name: LFXMCP_HTTP_CLIENT_IP_HEADER, value: X-Forwarded-For}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /livez, port: http}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            # The server's own limits assume this much. With less, a burst of large replies gets the pod killed.
            limits: {memory: 512Mi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
            # No subPath: with one, a changed policy would never arrive.
            - {name: policy, mountPath: /policy, readOnly: true}
      volumes:
        - name: secrets
          secret: {secretName: lfx-mcp, defaultMode: 0440}
        - name: policy
          configMap: {name: lfx-mcp-policy}
---
apiVersion: v1
kind: Service
metadata:
  name: lfx-mcp
spec:
  selector: {app: lfx-mcp}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: lfx-mcp
  # These are ingress-nginx's names. Give another controller the same limits; nginx.conf explains them.
  annotations:
    nginx.ingress.kubernetes.io/proxy-body-size: 2m
    nginx.ingress.kubernetes.io/proxy-buffer-size: 16k
    nginx.ingress.kubernetes.io/proxy-read-timeout: "130"
spec:
  ingressClassName: nginx
  tls:
    - {hosts: [mcp.example], secretName: lfx-mcp-tls}
  rules:
    - host: mcp.example
      http:
        paths:
          # Not only /mcp: clients also need /.well-known/, and in issuer mode the sign-in routes.
          - path: /
            pathType: Prefix
            backend:
              service: {name: lfx-mcp, port: {name: http}}
---
# This takes effect only if the cluster's network plugin enforces NetworkPolicy.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: lfx-mcp
spec:
  podSelector:
    matchLabels: {app: lfx-mcp}
  policyTypes: [Ingress]
  ingress:
    # Only the Ingress controller may call, since anyone else could forge X-Forwarded-For.
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: ingress-nginx}
      ports: [{port: http}]
    # The admin port asks for no sign-in, so only Prometheus may reach it.
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: metrics}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: lfx-mcp
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: lfx-mcp}
