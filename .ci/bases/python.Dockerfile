# Stands in for the official Python image where nothing can be pulled or downloaded.
# It carries the wheels, so that deploy/Dockerfile builds on it unchanged.
FROM qpd-stand-in/debian
ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels
RUN ln -s /usr/bin/python3 /usr/local/bin/python
COPY wheels /wheels
