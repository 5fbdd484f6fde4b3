version: v2
modules:
  - path: protos
lint:
  use: [STANDARD]
  except: [SERVICE_SUFFIX]
  # These names belong to the services that Emberpool replaces.
  ignore: [protos/replaced]
