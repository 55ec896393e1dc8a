FROM python:3.11-slim-bookworm AS build

# The installation's own folder, which is read whatever is mounted on the cache.
ENV STATECAST_CACHE_DIR=/opt/statecast/share/statecast
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY models models
COPY service service
RUN python -m venv /opt/statecast \
    && /opt/statecast/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/statecast/bin/statecast compile


FROM python:3.11-slim-bookworm

# Any user may write to the two folders, as some platforms choose the user id themselves.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data --shell /usr/sbin/nologin statecast \
    && install --directory --owner 10001 --group 10001 --mode 777 /data /var/cache/statecast
COPY --from=build /opt/statecast /opt/statecast

ENV PATH=/opt/statecast/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    STATECAST_CACHE_DIR=/var/cache/statecast \
    STATECAST_DATABASE_URL=sqlite:////data/statecast.db
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()"]

ENTRYPOINT ["statecast"]
CMD ["serve", "--host", "0.0.0.0"]
