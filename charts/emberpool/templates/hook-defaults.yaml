{{- /* Helm cannot create a resource in the release that defines its kind. */}}
{{- if .Values.defaults.enabled }}
{{- $objects := list }}
{{- range $kind, $spec := dict "StreamProcessor" .Values.defaults.streamProcessor "ProcessorPool" .Values.defaults.processorPool }}
{{- $metadata := dict "name" "default" "namespace" $.Release.Namespace }}
{{- $objects = append $objects (dict "apiVersion" "emberpool.dev/v1alpha1" "kind" $kind "metadata" $metadata "spec" ($spec | default dict)) }}
{{- end }}
{{- $rule := dict
  "apiGroups" (list "emberpool.dev")
  "resources" (list "streamprocessors" "processorpools")
  "resourceNames" (list "default")
  "verbs" (list "create" "patch") }}
{{ include "emberpool.hook" (dict "root" . "component" "make-defaults" "when" "post" "verb" "apply" "objects" $objects "rule" $rule) }}
{{- end }}
