# Stands in for apache/kafka: the same jars, user, paths, start command and settings.
FROM qpd-stand-in/debian
ENV PATH=/opt/java/bin:/usr/sbin:/usr/bin:/sbin:/bin
COPY java /opt/java
COPY libs /opt/kafka/libs
COPY configure run /etc/kafka/docker/
RUN useradd --uid 1000 appuser \
    && mkdir -p /opt/kafka/config /var/lib/kafka/data /etc/kafka/secrets /mnt/shared/config \
    && cd /etc/kafka/docker && touch server.properties log4j2.yaml tools-log4j2.yaml \
    && chown appuser /opt/kafka/config /var/lib/kafka/data /etc/kafka/secrets /mnt/shared/config
USER appuser
CMD ["/etc/kafka/docker/run"]
