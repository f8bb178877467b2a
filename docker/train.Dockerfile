# Training and evaluation, with TensorFlow. From the project's root:
#   docker build -f docker/train.Dockerfile -t bci-stream-train .
FROM python:3.12-slim

# The second also covers a program of your own that imports ONNX Runtime before bci_stream.
ENV PYTHONUNBUFFERED=1 ORT_DISABLE_TELEMETRY=1
RUN --mount=type=bind,target=/source pip install --no-cache-dir "/source[train]"

RUN useradd --create-home --uid 1000 bci
USER bci
WORKDIR /data

ENTRYPOINT ["bci-stream"]
CMD ["train", "--help"]
