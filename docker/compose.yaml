# A recording, replayed in a loop to the service. From the project's root:
#   export BCI_STREAM_TOKEN=... RECORDINGS=/path/to/folder RECORDING=S001R04.edf
#   docker compose -f docker/compose.yaml up --build
name: bci-stream

x-image: &image
  build:
    context: ..
    dockerfile: docker/serve.Dockerfile

services:
  service:
    <<: *image
    command: ["run", "--device", "${DEVICE:-bci2000}", "--host", "0.0.0.0"]
    environment:
      BCI_STREAM_TOKEN: ${BCI_STREAM_TOKEN:?set BCI_STREAM_TOKEN to a secret of your own}
    ports: ["127.0.0.1:8765:8765"]
    volumes: ["data:/home/bci"]  # people's models, recordings and scores outlive the container

  replay:
    <<: *image
    command: ["replay", "/recordings/${RECORDING:?set RECORDING to a file name}", "--device", "${DEVICE:-bci2000}", "--loop"]
    volumes: ["${RECORDINGS:?set RECORDINGS to the full path of its folder}:/recordings:ro"]
    # One network for both, so that LSL needs no multicast between containers.
    network_mode: service:service
    healthcheck:
      disable: true
    depends_on:
      service:
        condition: service_healthy

volumes:
  data:
