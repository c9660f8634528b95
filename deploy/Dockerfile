# The full image has a compiler, which Faust needs where it has no wheel, as on ARM.
FROM python:3.11.13-bookworm AS build
RUN python -m venv /opt/duecast
WORKDIR /source
COPY . .
RUN /opt/duecast/bin/pip install --no-cache-dir --constraint requirements.lock ".[kafka,mlp]"

FROM python:3.11.13-slim-bookworm
# A new volume takes its owner from the folder that it is mounted on.
RUN groupadd --gid 10001 duecast \
    && useradd --uid 10001 --gid 10001 --create-home duecast \
    && install -d -o duecast -g duecast /mirrors /secrets /redis-secrets
COPY --from=build /opt/duecast /opt/duecast
ENV PATH=/opt/duecast/bin:$PATH PYTHONUNBUFFERED=1 NUMBA_CACHE_DIR=/home/duecast/engine
USER 10001:10001
WORKDIR /home/duecast
# Compile the engine now, so that no quote waits for it.
RUN python -c "from duecast.simulation.compiled.futures import warm_up; warm_up()"
EXPOSE 8000
CMD ["duecast", "--help"]
