# One image for every role. From the repository's root:  docker build -f deploy/Dockerfile -t qpd .
ARG PYTHON_IMAGE=python:3.11-slim-bookworm
FROM ${PYTHON_IMAGE}

ENV PATH=/opt/qpd/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PYTHONUNBUFFERED=1

# The pinned dependencies come first, so that a change to the code reuses their layer.
COPY requirements/runtime.txt /usr/src/qpd/
RUN python -m venv /opt/qpd \
    && pip install --no-deps --requirement /usr/src/qpd/runtime.txt \
    && useradd --uid 10001 --create-home qpd \
    && install --directory --owner qpd --group qpd --mode 700 /var/lib/qpd

COPY pyproject.toml README.md LICENSE /usr/src/qpd/
COPY services /usr/src/qpd/services
RUN pip install --no-deps /usr/src/qpd && pip check

USER 10001
ENV QPD_HOME=/var/lib/qpd/home
WORKDIR /var/lib/qpd
ENTRYPOINT ["qpd"]
CMD ["--help"]
