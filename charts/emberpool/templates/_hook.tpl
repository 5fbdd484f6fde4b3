{{/*
A hook Job that writes objects to the API server, with an account that lasts only as long.
Takes a dict: root, component, when (install and upgrade hooks: pre or post), verb, objects, rule.
*/}}
{{- define "emberpool.hook" -}}
{{- $context := list .root .component -}}
{{- $name := printf "%s-%s" (include "emberpool.name" .root) .component -}}
{{- $metadata := include "emberpool.metadata" $context | fromYaml -}}
{{- $_ := set $metadata "annotations" (dict
  "helm.sh/hook" (printf "%s-install,%s-upgrade" .when .when)
  "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded") -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- toYaml $metadata | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- toYaml $metadata | nindent 2 }}
rules:
  {{- list .rule | toYaml | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- toYaml $metadata | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }} }
subjects:
  - { kind: ServiceAccount, name: {{ $name }}, namespace: {{ .root.Release.Namespace | quote }} }
---
{{- $_ := set $metadata.annotations "helm.sh/hook-weight" "1" }}
apiVersion: batch/v1
kind: Job
metadata:
  {{- toYaml $metadata | nindent 2 }}
spec:
  backoffLimit: 1
  template:
    metadata:
      labels:
        {{- include "emberpool.labels" $context | nindent 8 }}
        # A sidecar would keep the Job from ending.
        sidecar.istio.io/inject: "false"
    spec:
      {{- include "emberpool.pod" $context | nindent 6 }}
      serviceAccountName: {{ $name }}
      restartPolicy: Never
      containers:
        - {{ include "emberpool.container" $context | indent 10 | trim }}
          command: [node, /app/dist/operator/kubernetes/install-hook.js]
          args:
            - {{ .verb }}
            - {{ toJson .objects | replace "$" "$$" | quote }}
{{- end }}
