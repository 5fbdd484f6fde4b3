# A phone's accelerometer. The dominant frequency is the cadence, in steps a second.
apiVersion: emberpool.dev/v1alpha1
kind: StreamProcessor
metadata:
  name: walk
spec:
  signal:
    sampleRateHz: 100
    windowSize: 1000
    hopSize: 100
    channels: ['x', 'y', 'z'] # Quoted, because YAML 1.1 reads a bare y as true.
    filters:
      - { type: bandpass, order: 4, lowHz: 0.5, highHz: 20 }
    bands:
      - { name: gait, lowHz: 0.5, highHz: 3 }
      - { name: tremor, lowHz: 4, highHz: 12 }
  pool:
    warm: 1
