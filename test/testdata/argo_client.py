"""Uses a Sluice server through the unmodified ARGO Messaging client.

Arguments: the server's host:port, and a service admin's key.
"""

import sys
from datetime import datetime, timezone

from argo_ams_library import AmsMessage, AmsServiceException, ArgoMessagingService

endpoint, admin_key = sys.argv[1:]


def client(key):
    return ArgoMessagingService(endpoint=endpoint, token=key, project="harbour")


def refusal(call, *args):
    try:
        call(*args)
    except AmsServiceException as error:
        return error.code
    return None


admin = client(admin_key)
admin.create_project("harbour", "Ship movements")
publisher = client(admin.create_project_member("penny", roles=["publisher"]).token)
consumer = client(admin.create_project_member("colin", roles=["consumer"]).token)

assert not admin.has_topic("arrivals")
admin.create_topic("arrivals")
admin.create_sub("pilots", "arrivals", ackdeadline=60)
assert [topic.name for topic in admin.iter_topics()] == ["arrivals"]
assert [sub.name for sub in admin.iter_subs()] == ["pilots"]

messages = [AmsMessage(data=f"ship {n}", attributes={"name": 'Ægir "II"'}) for n in range(3)]
assert refusal(publisher.publish, "arrivals", messages) == 403
assert refusal(consumer.pull_sub, "pilots") == 403
admin.modifyacl_topic("arrivals", ["penny"])
admin.modifyacl_sub("pilots", ["colin"])
assert admin.getacl_topic("arrivals") == {"authorized_users": ["penny"]}
assert admin.getacl_sub("pilots") == {"authorized_users": ["colin"]}

assert publisher.publish("arrivals", messages) == {"messageIds": ["0", "1", "2"]}
pulled = consumer.pull_sub("pilots", 2)
assert [message.get_data() for _, message in pulled] == [b"ship 0", b"ship 1"]
assert pulled[0][1].get_attr() == {"name": 'Ægir "II"'}
assert consumer.ack_sub("pilots", [ack_id for ack_id, _ in pulled])
assert [message.get_data() for message in consumer.pullack_sub("pilots", 5)] == [b"ship 2"]
assert consumer.pull_sub("pilots") == []

assert consumer.getoffsets_sub("pilots") == {"max": 3, "min": 0, "current": 3}
assert consumer.time_to_offset_sub("pilots", datetime(2001, 2, 3, tzinfo=timezone.utc)) == 0
consumer.modifyoffset_sub("pilots", 2)
assert [message.get_msgid() for _, message in consumer.pull_sub("pilots")] == ["2"]

admin.modifyacl_sub("pilots", [])
assert refusal(consumer.pull_sub, "pilots") == 403
admin.delete_sub("pilots")
admin.delete_topic("arrivals")
print("done")
