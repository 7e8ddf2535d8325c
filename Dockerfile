FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/orbcat \
    && /opt/orbcat/bin/pip install --no-cache-dir --constraint requirements.txt .

FROM python:3.11-slim
RUN useradd --system --uid 10001 --user-group --create-home orbcat \
    && install --directory --owner orbcat --group orbcat \
        /var/lib/orbcat /var/lib/orbcat/inbox /var/lib/orbcat/archive /var/cache/orbcat
COPY --from=build /opt/orbcat /opt/orbcat
ENV PATH=/opt/orbcat/bin:$PATH \
    ORBCAT_HOME=/var/lib/orbcat \
    NUMBA_CACHE_DIR=/var/cache/orbcat
USER 10001
RUN orbcat compile
ENTRYPOINT ["orbcat"]
CMD ["--help"]
