# January's revenue by country. Load examples/sql/sales.sql, put its database's URL below, and:
#   emberpool dev -f examples/jobs/with-sources/aggregate.yaml
#   emberpool run -f examples/jobs/with-sources/aggregate.yaml
apiVersion: v1
kind: Secret
metadata:
  name: sales-database
stringData:
  url: postgres://postgres@127.0.0.1:5432/postgres
---
apiVersion: emberpool.dev/v1alpha1
kind: ProcessorPool
metadata:
  name: sales
spec:
  warm: 1
  dataSources:
    - name: warehouse
      postgres:
        urlFrom: { secretKeyRef: { name: sales-database, key: url } }
        tables: [sales.order_facts]
---
apiVersion: emberpool.dev/v1alpha1
kind: ReportJob
metadata:
  name: aggregate
spec:
  pool: sales
  aggregate:
    source: warehouse
    table: sales.order_facts
    groupBy: [country]
    measures:
      - { name: orders, function: count }
      - { name: revenue, function: sum, column: revenue }
    timeColumn: placed_at
    startDate: '2025-01-01'
    endDate: '2025-01-31'
