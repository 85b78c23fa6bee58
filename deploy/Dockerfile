# One image for every party. From the repository's root:
#   docker build --file deploy/Dockerfile --tag tieline:0.1.0 .

# Any image with a shell, and Python 3.11 or later with its venv module.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}
ENV PATH=/opt/tieline/bin:$PATH PYTHONUNBUFFERED=1
WORKDIR /data
ENTRYPOINT ["tieline"]
CMD ["--help"]

# If deploy/wheels holds any wheels, they are the only source, and the build needs no network.
COPY deploy/wheels pyproject.toml constraints.txt /build/
RUN python3 -m venv /opt/tieline \
    && cd /build \
    && if ls ./*.whl >/dev/null 2>&1; then \
        printf '[global]\nno-index = true\nfind-links = /build\n' >/opt/tieline/pip.conf; \
    fi \
    && python -c "import tomllib; \
print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
        >requirements.txt \
    && python -m pip install --no-cache-dir --no-compile -r requirements.txt -c constraints.txt

# .dockerignore says what this takes.
COPY . /source
# The imports leave bytecode for what the servers and their health checks load. A read-only
# container cannot keep any, and compiling every library would slow the build.
RUN python -m pip install --no-cache-dir --no-deps /source \
    && python -c "import ssl, rich.table, tieline.cli, coordinator.service.server, so_agent.service.server" \
    && chown 10001:10001 /data

USER 10001:10001
