{{- $name := include "emberpool.name" . -}}
{{- with .Values.monitoring }}
{{- $labels := merge (include "emberpool.labels" (list $ "monitoring") | fromYaml) (.labels | default dict) }}
{{- if .podMonitors }}
{{- range $component := list "gateway" "operator" }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ $name }}-{{ $component }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- toYaml $labels | nindent 4 }}
spec:
  selector:
    matchLabels:
      {{- include "emberpool.selector" (list $ $component) | nindent 6 }}
  podMetricsEndpoints:
    - port: http
      {{- if and (eq $component "gateway") $.Values.gateway.tls.secret }}
      scheme: https
      # Prometheus calls each pod by its address, which the certificate does not name.
      tlsConfig: { insecureSkipVerify: true }
      {{- end }}
{{- end }}
{{- end }}
{{- if .alerts }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ $name }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- toYaml $labels | nindent 4 }}
spec:
  {{- $.Files.Get "monitoring/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .grafanaDashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}-grafana
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    grafana_dashboard: "1"
    {{- toYaml $labels | nindent 4 }}
data:
  emberpool.json: {{ include "emberpool.grafanaDashboard" $ | fromYaml | toJson | quote }}
{{- end }}
{{- end }}
