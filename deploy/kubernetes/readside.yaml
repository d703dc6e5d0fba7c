# Nodes keep no state, so they are a Deployment. NATS and the store are yours to run.
# The Secret `readside` holds READSIDE_NATS_URL, READSIDE_STORE_URL and READSIDE_TOKEN.
# With READSIDE_STORE_URL_SEARCH in it, the example keeps its `search` projection there, such as in OpenSearch.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: readside
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: readside }
  template:
    metadata:
      labels: { app.kubernetes.io/name: readside }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The pause before the stop, and the 9 seconds that a node takes at most.
      terminationGracePeriodSeconds: 20
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: readside }
      containers:
        - name: readside
          image: readside
          args: ["node", "--example", "--id", "$(POD_NAME)", "--host", "0.0.0.0", "--port", "4400"]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
          envFrom:
            - secretRef: { name: readside }
          ports:
            - { name: http, containerPort: 4400 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # Lets the Service drop the pod before it stops listening.
            preStop:
              exec: { command: ["sleep", "5"] }
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: readside
spec:
  selector: { app.kubernetes.io/name: readside }
  ports:
    - { name: http, port: 80, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: readside
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: readside }
