"""Uses a Sluice server through the unmodified ARGO Messaging client.

Arguments: the server's host:port, and a service admin's key.
"""

import functools
import inspect
import json
import sys
from datetime import datetime, timezone

from argo_ams_library import (
    AmsMessage,
    AmsServiceException,
    AmsSubscription,
    AmsTopic,
    AmsUser,
    AmsUserProject,
    ArgoMessagingService,
)

endpoint, admin_key = sys.argv[1:]
uncalled = set()


def watched(name, method):
    @functools.wraps(method)
    def call(*args, **kwargs):
        uncalled.discard(name)
        return method(*args, **kwargs)

    uncalled.add(name)
    return call


for kind in (ArgoMessagingService, AmsTopic, AmsSubscription, AmsMessage, AmsUser, AmsUserProject):
    for name, method in inspect.getmembers(kind, inspect.isfunction):
        if not name.startswith("_"):
            setattr(kind, name, watched(f"{kind.__name__}.{name}", method))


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


def values(answer):
    return {metric["metric"] for metric in answer["metrics"]}


assert values(admin.metrics()) == {"ams_node.cpu_usage", "ams_node.memory_usage"}
assert admin.va_metrics(projects=["harbour"])["projects_metrics"]["total_message_count"] == 3
assert consumer.usage_report()["va_metrics"]["total_topics_count"] == 0
assert admin.status()["status"] == "ok"
assert "release" in admin.version()

assert admin.has_sub("pilots")
assert admin.get_topic("arrivals")["name"] == "/projects/harbour/topics/arrivals"
assert admin.get_sub("pilots")["ackDeadlineSeconds"] == 60
assert admin.list_topics()["totalSize"] == admin.list_subs()["totalSize"] == 1
consumer.set_pullopt("maxMessages", "7")
assert consumer.get_pullopt("maxMessages") == "7"
admin.pushconfig_sub("pilots", "https://127.0.0.1:1/inbox", "linear", 500)
assert admin.get_sub("pilots")["pushConfig"]["retryPolicy"] == {"type": "linear", "period": 500}
admin.pushconfig_sub("pilots")
assert admin.get_sub("pilots")["pushConfig"]["pushEndpoint"] == ""

admin.modifyacl_sub("pilots", [])
assert refusal(consumer.pull_sub, "pilots") == 403
admin.delete_sub("pilots")
admin.delete_topic("arrivals")

# Topics, subscriptions and messages as objects.
topic = admin.topic("cargo")
subscription = topic.subscription("cranes", ackdeadline=30)
assert [sub.name for sub in topic.iter_subs()] == ["cranes"]
topic.acl(["penny"])
subscription.acl(["colin"])
assert topic.acl() == {"authorized_users": ["penny"]}
assert subscription.acl() == {"authorized_users": ["colin"]}
message = AmsMessage(attributes={})
message.set_data("timber")
message.set_attr("berth", "4")
assert json.loads(message.json()) == message.dict() == {"attributes": {"berth": "4"}, "data": "dGltYmVy"}
assert topic.publish([message, message]) == {"messageIds": ["0", "1"]}
[(ack_id, first)] = subscription.pull()
assert first.get_publishtime().endswith("Z")
assert subscription.ack([ack_id])
assert [message.get_msgid() for message in subscription.pullack(5)] == ["1"]
assert subscription.offsets() == {"max": 2, "min": 0, "current": 2}
assert subscription.time_to_offset(datetime(2001, 2, 3, tzinfo=timezone.utc)) == 0
subscription.pushconfig("https://127.0.0.1:1/inbox")
assert admin.get_sub("cranes", retobj=True).push_endpoint == "https://127.0.0.1:1/inbox"
subscription.delete()
topic.delete()
assert not admin.has_topic("cargo")

# Users, members and projects.
membership = AmsUserProject(project="harbour", roles=["consumer"])
made = admin.create_user(AmsUser(name="rita", email="rita@example.org", projects=[membership]))
assert admin.get_user("rita").uuid == admin.get_user_by_token(made.token).uuid == made.uuid
assert admin.get_user_by_uuid(made.uuid).name == "rita"
assert admin.update_user("rita", first_name="Rita", service_roles=[], projects=[]).firstname == "Rita"
rita = client(admin.refresh_user_token("rita").token)
assert rita.get_user_profile().projects[0].roles == ["consumer"]
assert refusal(client(made.token).get_user_profile) == 401
page = admin.list_users(page_size=2)
assert [user.name for user in page.users] == ["rita", "colin"]
page = admin.list_users(page_size=2, next_page_token=page.next_page_token)
assert [user.name for user in page.users] == ["penny"]
admin.remove_project_member("rita", "harbour")
admin.add_project_member("rita", roles=["publisher"])
assert admin.get_project_member("rita").projects[0].roles == ["publisher"]
admin.delete_user("rita")
assert refusal(admin.get_user, "rita") == 404
admin.update_project("harbour", description="Closed", updated_name="marina")
assert admin.get_project("marina")["description"] == "Closed"
admin.delete_project("marina")
assert refusal(admin.get_project, "marina") == 404

# That one calls another service, which trades a certificate for a stored key.
assert uncalled == {"ArgoMessagingService.auth_via_cert"}, uncalled
print("done")
