# Build from the top of the repository:  docker build -f docker/Dockerfile -t parsel .
# BASE is any image with Python 3.10 or later and its venv module.
ARG BASE=python:3.12-slim
FROM ${BASE}

COPY pyproject.toml README.md /tmp/source/
COPY parsel /tmp/source/parsel
RUN python3 -m venv /opt/parsel \
    && /opt/parsel/bin/pip install --no-cache-dir dumb-init "/tmp/source[mpich,numba]" \
    && rm -r /tmp/source \
    && useradd --create-home --uid 1000 parsel \
    && chmod 1777 /home/parsel \
    && install -d -m 1777 -o parsel /work

# To write to a folder that you mount, run as its owner:  docker run --user "$(id -u):$(id -g)"
# That user has no account in the image, so any user may write to the home and to /work.
ENV PATH=/opt/parsel/bin:/usr/local/bin:/usr/bin:/bin HOME=/home/parsel
USER 1000
WORKDIR /work
# The init reaps the processes that a model leaves behind, and passes signals on to the command.
ENTRYPOINT ["/opt/parsel/bin/dumb-init", "--single-child", "--"]
CMD ["parsel"]
