apiVersion: v2
name: emberpool
description: Warm Kubernetes pods for every streaming device and every heavy report
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.30.0-0'
keywords: [operator, grpc, streaming, warm-pool]
