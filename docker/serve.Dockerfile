# The live service. From the project's root:
#   docker build -f docker/serve.Dockerfile -t bci-stream .
FROM python:3.12-slim

# The second also covers a program of your own that imports ONNX Runtime before bci_stream.
ENV PYTHONUNBUFFERED=1 ORT_DISABLE_TELEMETRY=1
RUN --mount=type=bind,target=/source pip install --no-cache-dir /source
# Fail here, not at the first run, on a processor that has no liblsl.
RUN python -c "from bci_stream.lsl.library import lsl; lsl()"

RUN useradd --create-home --uid 1000 bci
USER bci
WORKDIR /home/bci

EXPOSE 8765
HEALTHCHECK --interval=10s --timeout=3s --start-period=15s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8765); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["bci-stream"]
CMD ["run", "--device", "bci2000"]
