# Small requests, so that one small node holds a burst of pods.
processor:
  template:
    spec:
      containers:
        - name: processor
          resources:
            requests: { cpu: 10m }
            limits: { cpu: '2' }
defaults:
  processorPool: { warm: 1 }
