# A pool for reports that has no pods until a job asks for them.
apiVersion: emberpool.dev/v1alpha1
kind: ProcessorPool
metadata:
  name: batch
spec:
  warm: 0
  maxPods: 8
  scaleDownDelay: 5m
  template:
    spec:
      containers:
        - name: processor
          resources:
            requests: { cpu: '1', memory: 512Mi }
            limits: { memory: 2Gi }
