# From the repository's root:
#   docker build -f examples/python-processor/Dockerfile -t emberpool-python-processor:0.1.0 .
ARG BASE_IMAGE=python:3.12-slim
FROM ${BASE_IMAGE}

WORKDIR /app/examples/python-processor
COPY examples/python-processor/requirements.txt ./
RUN python3 -m pip install --no-cache-dir -r requirements.txt
COPY protos /app/protos
COPY examples/python-processor/*.py ./

# Threads could change the order of a sum, and a replay must give the same bits.
ENV OPENBLAS_NUM_THREADS=1 PYTHONUNBUFFERED=1
# Numeric, so that Kubernetes can tell that it is not root.
USER 65532:65532
ENTRYPOINT ["python3", "server.py"]
