# Two holdings, hedged by a short position in a third, over ten days.
#   emberpool run -f examples/jobs/portfolio-risk.yaml
apiVersion: emberpool.dev/v1alpha1
kind: ReportJob
metadata:
  name: portfolio-risk
spec:
  seed: 42
  portfolioRisk:
    prices: [182.5, 64.2, 410]
    quantities: [100, 250, -40]
    volatility: [0.018, 0.024, 0.011]
    correlation:
      - [1, 0.45, 0.7]
      - [0.45, 1, 0.55]
      - [0.7, 0.55, 1]
    confidence: 0.95
    horizonDays: 10
    simulations: 1000000
