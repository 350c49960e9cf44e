# Three nodes that share nothing but a secret. docs/deployment.md explains the choices.
#
#   kubectl create secret generic geosip \
#     --from-literal=route.key="$(openssl rand -hex 32)" \
#     --from-literal=admin.token="$(openssl rand -hex 16)"
#   kubectl apply -f deploy/kubernetes.yaml
#
# First replace the image, the example.net names and the boundaries.
apiVersion: v1
kind: ConfigMap
metadata:
  name: geosip
data:
  geosip.toml: |
    [server]
    hostname = "sip.example.net"
    # Every node advertises the same name, which resolves to all of them.
    # So a BYE still finds a node when the one that set the call up has gone.
    listen = [
      { address = "udp:0.0.0.0:5060", advertise = "sip.example.net:5060" },
      { address = "tcp:0.0.0.0:5060", advertise = "sip.example.net:5060" },
    ]
    secret_file = "/run/geosip/route.key"
    drain_timeout = "30s"

    [log]
    format = "json"

    # GEOSIP_ADMIN__LISTEN gives each node its address.
    [admin]
    token_file = "/run/geosip/admin.token"

    # Any node can serve a URL that another has given out.
    [location_server]
    listen = "0.0.0.0:8081"
    public_url = "http://sip.example.net:8081"

    [[service]]
    name = "sos"
    match = ["urn:service:sos", "911"]
    # The image's made-up districts. A ConfigMap holds only 1 MiB, so put yours in an image or a volume.
    boundaries = [{ file = "/etc/geosip/districts.geojson", uri_template = "sip:{id}@psap.example.net" }]
    default_location = "/etc/geosip/default-location.xml"
    default_route = "sip:default@psap.example.net"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: geosip
spec:
  replicas: 3
  selector:
    matchLabels: { app.kubernetes.io/name: geosip }
  strategy:
    # A new pod needs the old one's ports, so it cannot start beside it.
    rollingUpdate: { maxSurge: 0, maxUnavailable: 1 }
  template:
    metadata:
      labels: { app.kubernetes.io/name: geosip }
    spec:
      # Trust and insertion go by the caller's address, which a Service's NAT would hide.
      # The ports below then also keep the pods on different hosts.
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      enableServiceLinks: false
      automountServiceAccountToken: false
      # The pause before the stop, plus drain_timeout, plus a margin.
      terminationGracePeriodSeconds: 50
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: geosip
          image: geosip:0.1.0
          args: [run, --config, /config/geosip.toml]
          env:
            - name: NODE_ADDRESS
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            # For IPv6, write "[$(NODE_ADDRESS)]:8080".
            - name: GEOSIP_ADMIN__LISTEN
              value: "$(NODE_ADDRESS):8080"
          ports:
            - { name: sip-udp, containerPort: 5060, protocol: UDP }
            - { name: sip-tcp, containerPort: 5060, protocol: TCP }
            - { name: admin, containerPort: 8080 }
            - { name: location, containerPort: 8081 }
          # No listener opens until the boundaries are loaded. This allows five minutes.
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
          lifecycle:
            # Lets DNS or the balancer stop sending new calls here.
            preStop:
              exec: { command: [sleep, "10"] }
          # No CPU limit: throttling would delay calls.
          resources:
            requests: { cpu: 500m, memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /config, readOnly: true }
            - { name: secrets, mountPath: /run/geosip, readOnly: true }
      volumes:
        - name: config
          configMap: { name: geosip }
        - name: secrets
          secret: { secretName: geosip, defaultMode: 288 } # 0440
---
# No virtual address: the cluster's DNS lists the ready nodes, with _sip._udp SRV records.
apiVersion: v1
kind: Service
metadata:
  name: geosip
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: geosip }
  ports:
    - { name: sip, port: 5060, protocol: UDP }
    - { name: sip-tcp, port: 5060, protocol: TCP }
    - { name: admin, port: 8080 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: geosip
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: geosip }
