# An image for Prefect workers. docs/data-team/workers.md says how to use it.
FROM python:3.11-slim-bookworm

RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates git git-lfs gnupg openssh-client tini \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 planner

ARG EXTRAS=s3,postgres

# A worker imports Prefect before it imports basestock, so the telemetry is switched off here too.
ENV PATH=/opt/basestock/bin:$PATH \
    DO_NOT_TRACK=1 \
    DVC_NO_ANALYTICS=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false \
    OPENBLAS_NUM_THREADS=1 \
    NUMBA_CACHE_DIR=/home/planner/.cache/numba

COPY . /opt/source
RUN python -m venv /opt/basestock \
    && pip install --no-cache-dir -c /opt/source/constraints.txt "/opt/source[$EXTRAS]" \
    && rm -rf /opt/source

USER 1000
WORKDIR /home/planner
# Compile the inner loops once, so that no run has to.
RUN python -m basestock.solvers.warm_up

# tini passes signals on, and reaps the processes that git leaves.
ENTRYPOINT ["tini", "--"]
CMD ["prefect", "worker", "start", "--pool", "planning", "--type", "process"]
