FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY service service
# pyproject.toml bounds the versions.
# hadolint ignore=DL3013
RUN python -m venv --without-pip /opt/fairshed \
    && pip --python /opt/fairshed/bin/python install --no-cache-dir ".[postgres]"

FROM python:3.13-slim
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin fairshed \
    && install --directory --owner 10001 --group 10001 /var/lib/fairshed
COPY --from=build /opt/fairshed /opt/fairshed

# Kernels are compiled on first use, for the CPU at hand, and cached in /tmp if that is writable.
# Off loopback the worker refuses to start without FAIRSHED_HTTP_TOKEN.
ENV PATH=/opt/fairshed/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/tmp/numba \
    FAIRSHED_HTTP_HOST=0.0.0.0
USER 10001:10001

# Holds the SQLite file, unless FAIRSHED_DATABASE_URL names another database.
WORKDIR /var/lib/fairshed
VOLUME /var/lib/fairshed

EXPOSE 8080
HEALTHCHECK --start-period=90s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.getenv('FAIRSHED_HTTP_PORT', 8080))); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["fairshed"]
CMD ["worker"]
