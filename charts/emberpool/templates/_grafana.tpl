{{/* Lays the panels of monitoring/panels.yaml out as a Grafana dashboard, three to a row. */}}
{{- define "emberpool.grafanaDashboard" -}}
title: Emberpool
uid: emberpool
schemaVersion: 39
refresh: 30s
time: { from: now-1h, to: now }
templating:
  list: [{ name: datasource, label: Data source, type: datasource, query: prometheus }]
panels:
{{- range $index, $panel := (.Files.Get "monitoring/panels.yaml" | fromYaml).panels }}
  - id: {{ add1 $index }}
    type: timeseries
    title: {{ quote $panel.title }}
    datasource: { type: prometheus, uid: "${datasource}" }
    gridPos: { "h": 8, "w": 8, "x": {{ mul 8 (mod $index 3) }}, "y": {{ mul 8 (div $index 3) }} }
    fieldConfig: { defaults: { unit: {{ $panel.unit }} }, overrides: [] }
    targets:
      {{- range $number, $query := $panel.queries }}
      - refId: Q{{ $number }}
        expr: {{ quote $query.expr }}
        legendFormat: {{ quote $query.legend }}
      {{- end }}
{{- end }}
{{- end }}
