{{- $context := list . "gateway" -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "emberpool.metadata" $context | nindent 2 }}
spec:
  {{- if not .Values.gateway.autoscaling.enabled }}
  replicas: {{ .Values.gateway.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: { maxUnavailable: 0 }
  selector:
    matchLabels:
      {{- include "emberpool.selector" $context | nindent 6 }}
  template:
    metadata:
      {{- include "emberpool.podMetadata" $context | nindent 6 }}
    spec:
      {{- include "emberpool.pod" $context | nindent 6 }}
      {{- include "emberpool.spread" $context | nindent 6 }}
      serviceAccountName: {{ include "emberpool.name" . }}-gateway
      automountServiceAccountToken: false
      containers:
        - {{ include "emberpool.container" $context | indent 10 | trim }}
          args: [gateway]
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: http, containerPort: 8080 }
          {{- include "emberpool.probes" . | nindent 10 }}
          lifecycle:
            # The Service lets go of the pod first, so that its clients resume on another.
            preStop:
              sleep: { seconds: 3 }
          env:
            {{- if .Values.auth.enabled }}
            - name: EMBERPOOL_API_KEYS_FILE
              value: /etc/emberpool/keys/keys.yaml
            {{- else }}
            - name: EMBERPOOL_OPEN
              value: "true"
            {{- end }}
            {{- include "emberpool.env" $context | nindent 12 }}
          volumeMounts:
            {{- if .Values.auth.enabled }}
            - { name: keys, mountPath: /etc/emberpool/keys, readOnly: true }
            {{- end }}
            {{- include "emberpool.volumeMounts" $context | nindent 12 }}
      volumes:
        {{- if .Values.auth.enabled }}
        {{- include "emberpool.keysVolume" . | nindent 8 }}
        {{- end }}
        {{- include "emberpool.volumes" $context | nindent 8 }}
---
{{ include "emberpool.disruptionBudget" $context }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "emberpool.metadata" $context | nindent 2 }}
automountServiceAccountToken: false
{{- with .Values.gateway.autoscaling }}
{{- if .enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "emberpool.metadata" $context | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: {{ include "emberpool.name" $ }}-gateway
  minReplicas: {{ .minReplicas }}
  maxReplicas: {{ .maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: AverageValue, averageValue: {{ quote .targetCpu }} }
{{- end }}
{{- end }}
