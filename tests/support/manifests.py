"""Reading the Kubernetes manifests of a split study as a cluster would."""

import base64

import yaml


def read_manifests(folder):
    """Each party's manifests, by the name of its file."""
    files = sorted((folder / "kubernetes").iterdir())
    return {path.stem: list(yaml.safe_load_all(path.read_text("utf-8"))) for path in files}


def only(manifests, kind, name=None):
    (found,) = (m for m in manifests if m["kind"] == kind and name in (None, m["metadata"]["name"]))
    return found


def pod_of(manifests):
    (workload,) = (m for m in manifests if m["kind"] in ("StatefulSet", "Job"))
    return workload["spec"]["template"]


def mounted_files(manifests, volume):
    """The files that a pod's volume takes from the Secrets and ConfigMaps among `manifests`."""

    def secret(name):
        data = only(manifests, "Secret", name)["data"]
        return {key: base64.b64decode(text, validate=True) for key, text in data.items()}

    if "secret" in volume:
        data = secret(volume["secret"]["secretName"])
        return {item["path"]: data[item["key"]] for item in volume["secret"]["items"]}
    files = {}
    for source in volume.get("projected", {}).get("sources", ()):
        if "secret" in source:
            files |= secret(source["secret"]["name"])
        else:
            data = only(manifests, "ConfigMap", source["configMap"]["name"])["data"]
            files |= {key: text.encode() for key, text in data.items()}
    return files
