# An image that runs on every processor of the architecture it was built on. See docs/install.md.
FROM python:3.13-slim AS build
COPY . /source
RUN PHMM_COMPILE=all pip wheel --no-cache-dir --no-deps --wheel-dir /wheel /source

FROM python:3.13-slim
RUN --mount=from=build,source=/wheel,target=/wheel pip install --no-cache-dir "$(echo /wheel/*.whl)[plot]"
USER nobody
WORKDIR /data
ENTRYPOINT ["phmm"]
