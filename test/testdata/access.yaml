# What apply reads. Ægir is here so that the encoding matters.
version: 1
roles:
  topics:publish: [service_admin, project_admin, publisher, sensor]
users:
  prometheus:
    serviceRoles: [metrics_viewer]
projects:
  harbour:
    description: Ægir's ships
    members:
      ana: [sensor]
      bo: [consumer]
      "007": []
    topics:
      arrivals:
        retention: 72h
        acl: [ana]
        mqttPrefixes: [docks]
        rules:
          - {who: "role:sensor", access: [publish], pattern: "docks/{user}/#"}
          - {effect: DENY, who: "*", access: [subscribe, Publish], pattern: "projects/harbour/topics/arrivals/vault"}
      failed:
    subscriptions:
      pilots:
        topic: arrivals
        ackMode: individual
        ackDeadlineSeconds: 30
        filter: NOT attributes:noise
        retryPolicy: {minimumBackoff: 1m}
        deadLetterPolicy: {deadLetterTopic: failed}
        acl: [bo]
