# One image for the head, the workers and the driver: Ray needs the same Python, to the patch level, on every node.
FROM python:3.11-slim

RUN useradd --create-home --uid 1000 firmgrid \
    && install -d -o firmgrid -g firmgrid /cache /results /studies /opt/kernels
COPY . /src
RUN pip install --no-cache-dir /src && rm -rf /src

USER firmgrid
WORKDIR /studies
ENV FIRMGRID_CACHE=/cache NUMBA_CACHE_DIR=/opt/kernels
# Compile the kernels now, so that no worker has to.
RUN firmgrid plan mrbts --prove --workers 0 --no-cache && firmgrid evaluate rbts --workers 0 --no-cache

ENTRYPOINT ["firmgrid"]
CMD ["--help"]
