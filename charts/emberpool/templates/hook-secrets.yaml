{{- /*
Passwords and keys are drawn in the cluster, once, so that rendering is repeatable and holds none.
The hook puts one new value in place of every <random> in a Secret.
*/}}
{{- $name := include "emberpool.name" . }}
{{- $secrets := dict }}
{{- if include "emberpool.bundledRedis" . }}
{{- $url := printf "redis://:<random>@%s-redis.%s.svc:6379" $name .Release.Namespace }}
{{- $_ := set $secrets "redis" (dict "password" "<random>" "url" $url) }}
{{- end }}
{{- if and .Values.auth.enabled (not .Values.auth.existingSecret) }}
{{- $_ := set $secrets "keys" (dict "key" "<random>" "keys.yaml" "- name: default\n  admin: true\n  key: '<random>'\n") }}
{{- end }}
{{- $objects := list }}
{{- range $suffix, $data := $secrets }}
{{- /* Without labels, by which Argo CD would take it for its own and prune it. */}}
{{- $metadata := dict "name" (printf "%s-%s" $name $suffix) "namespace" $.Release.Namespace }}
{{- $objects = append $objects (dict "apiVersion" "v1" "kind" "Secret" "metadata" $metadata "stringData" $data) }}
{{- end }}
{{- if $objects }}
{{- $rule := dict "apiGroups" (list "") "resources" (list "secrets") "verbs" (list "create") }}
{{ include "emberpool.hook" (dict "root" . "component" "make-secrets" "when" "pre" "verb" "create" "objects" $objects "rule" $rule) }}
{{- end }}
