apiVersion: emberpool.dev/v1alpha1
kind: StreamProcessor
metadata:
  name: python
spec:
  signal:
    windowSize: 512
  pool:
    warm: 2
    template:
      spec:
        containers:
          - name: processor
            image: emberpool-python-processor:0.1.0
            imagePullPolicy: IfNotPresent
