# Build from the top of the repository:  docker build -f docker/Dockerfile -t parsel .
# BASE is any image with Python 3.10 or later and its venv module.
ARG BASE=python:3.12-slim
FROM ${BASE}

COPY pyproject.toml README.md /tmp/source/
COPY parsel /tmp/source/parsel
RUN python3 -m venv /opt/parsel \
    && /opt/parsel/bin/pip install --no-cache-dir "/tmp/source[mpich,numba]" \
    && rm -r /tmp/source \
    && useradd --create-home --uid 1000 parsel \
    && install -d -o parsel /work

ENV PATH=/opt/parsel/bin:/usr/local/bin:/usr/bin:/bin
USER 1000
WORKDIR /work
CMD ["parsel"]
