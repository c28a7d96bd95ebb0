# From the repository's root: docker build --file docker/Dockerfile --tag fleetsim .
FROM python:3.11-slim-bookworm

ENV PIP_NO_CACHE_DIR=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    FLEETSIM_CACHE=/home/fleetsim/cache

# osmium's wheel links to libexpat, which the slim image lacks. Debian keeps no old versions to pin.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE docker/requirements.txt docker/compile_kernels.py /src/
COPY fleetsim /src/fleetsim
RUN pip install --no-cache-dir --requirement /src/requirements.txt /src \
    && useradd --create-home --uid 1000 fleetsim \
    && install -d -o fleetsim -g fleetsim /home/fleetsim/work

USER 1000
WORKDIR /home/fleetsim/work
COPY --chown=1000:1000 scenarios scenarios
RUN python /src/compile_kernels.py scenarios
COPY --chown=1000:1000 notebooks notebooks

CMD ["fleetsim", "--help"]
