FROM python:3.11-slim AS build
RUN pip install --no-cache-dir "uv>=0.13,<0.14"
ENV UV_PROJECT_ENVIRONMENT=/opt/angio UV_COMPILE_BYTECODE=1
WORKDIR /source
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --no-install-project
COPY README.md ./
COPY docs docs
COPY examples examples
COPY angio angio
COPY worker worker
COPY service service
COPY migrations migrations
RUN uv sync --frozen --no-dev --no-editable

FROM python:3.11-slim
RUN useradd --create-home --uid 1000 angio && install -d -o angio /home/angio/kernels
COPY --from=build /opt/angio /opt/angio
ENV PATH=/opt/angio/bin:$PATH NUMBA_CACHE_DIR=/home/angio/kernels
USER angio
WORKDIR /home/angio
# For this machine's processor. Another kind compiles its own on first use.
RUN angio compile
EXPOSE 8000
CMD ["angio", "--help"]
