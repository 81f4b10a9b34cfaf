FROM python:3.11-slim AS build
WORKDIR /source
RUN python -m venv /opt/nodecast
COPY requirements/runtime.txt .
RUN /opt/nodecast/bin/pip install --no-cache-dir --require-hashes -r runtime.txt
COPY pyproject.toml README.md ./
COPY app app
COPY client client
COPY migrations migrations
RUN /opt/nodecast/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home nodecast && install -d -o nodecast /var/lib/nodecast
COPY --from=build /opt/nodecast /opt/nodecast
ENV PATH=/opt/nodecast/bin:$PATH NODECAST_DATA_DIR=/var/lib/nodecast
USER nodecast
VOLUME /var/lib/nodecast
EXPOSE 8000
HEALTHCHECK --start-period=60s --timeout=10s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["nodecast"]
CMD ["serve", "--host", "0.0.0.0"]
