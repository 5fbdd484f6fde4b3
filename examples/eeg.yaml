# Many headsets share each pod. A result comes four times a second, over the last four seconds.
apiVersion: emberpool.dev/v1alpha1
kind: StreamProcessor
metadata:
  name: eeg
spec:
  signal:
    sampleRateHz: 256
    windowSize: 1024
    hopSize: 64
    segmentSize: 256
    channels: [TP9, AF7, AF8, TP10]
    filters:
      - { type: highpass, order: 2, cutoffHz: 0.5 }
      - { type: notch, frequencyHz: 50, quality: 30 }
    bands:
      - { name: delta, lowHz: 1, highHz: 4 }
      - { name: theta, lowHz: 4, highHz: 8 }
      - { name: alpha, lowHz: 8, highHz: 13 }
      - { name: beta, lowHz: 13, highHz: 30 }
  pool:
    warm: 1
    slotsPerPod: 100
