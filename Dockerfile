FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY service service
# pyproject.toml bounds the versions.
# hadolint ignore=DL3013
RUN python -m venv --without-pip /opt/fairshed \
    && pip --python /opt/fairshed/bin/python install --no-cache-dir ".[postgres,registry]"
# Numba keys its cache by CPU model. Kernels for the generic one serve on every machine that runs the image.
RUN NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/opt/fairshed/kernels /opt/fairshed/bin/python -m fairshed.worker.warm_up

FROM python:3.13-slim
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin fairshed \
    && install --directory --owner 10001 --group 10001 /var/lib/fairshed
COPY --from=build /opt/fairshed /opt/fairshed

# Off loopback the worker refuses to start without FAIRSHED_HTTP_TOKEN.
ENV PATH=/opt/fairshed/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/tmp/numba \
    FAIRSHED_HTTP_HOST=0.0.0.0
USER 10001:10001

# Holds the SQLite file, unless FAIRSHED_DATABASE_URL names another database.
WORKDIR /var/lib/fairshed
VOLUME /var/lib/fairshed

EXPOSE 8080
HEALTHCHECK --start-period=90s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.getenv('FAIRSHED_HTTP_PORT', 8080))); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
# Numba reads a cache only from a folder that it can write to.
ENTRYPOINT ["sh", "-c", "cp -Rn /opt/fairshed/kernels/. \"$NUMBA_CACHE_DIR\" 2>/dev/null; exec fairshed \"$@\"", "fairshed"]
CMD ["worker"]
