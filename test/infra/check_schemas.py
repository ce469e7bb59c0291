"""Parses the Bicep templates, and checks each resource against the models that Microsoft generates from its API's schema.

Prints the faults, and the number of properties checked, as JSON.
"""

import importlib
import json
import re
import sys
from enum import Enum
from pathlib import Path

from pycep import BicepParser

# Each resource type's API version, and the package and model generated from that version.
MODELS = {
    "Authorization/roleAssignments@2022-04-01": "authorization.v2022_04_01:RoleAssignmentCreateParameters",
    "DocumentDB/databaseAccounts@2025-04-15": "cosmosdb:DatabaseAccountCreateUpdateParameters",
    "DocumentDB/databaseAccounts/cassandraKeyspaces@2025-04-15": "cosmosdb:CassandraKeyspaceCreateUpdateParameters",
    "DocumentDB/databaseAccounts/cassandraKeyspaces/tables@2025-04-15": "cosmosdb:CassandraTableCreateUpdateParameters",
    "EventGrid/systemTopics@2025-02-15": "eventgrid:SystemTopic",
    "EventGrid/systemTopics/eventSubscriptions@2025-02-15": "eventgrid:EventSubscription",
    "Insights/actionGroups@2023-01-01": "monitor:ActionGroupResource",
    "Insights/components@2020-02-02": "applicationinsights.v2020_02_02:ApplicationInsightsComponent",
    "Insights/metricAlerts@2018-03-01": "monitor:MetricAlertResource",
    "Insights/scheduledQueryRules@2023-12-01": "monitor:ScheduledQueryRuleResource",
    "KeyVault/vaults@2024-11-01": "keyvault:VaultCreateOrUpdateParameters",
    "KeyVault/vaults/secrets@2024-11-01": "keyvault:SecretCreateOrUpdateParameters",
    "ManagedIdentity/userAssignedIdentities@2024-11-30": "msi.v2024_11_30:Identity",
    "Network/privateDnsZones@2024-06-01": "privatedns:PrivateZone",
    "Network/privateDnsZones/virtualNetworkLinks@2024-06-01": "privatedns:VirtualNetworkLink",
    "Network/privateEndpoints@2024-07-01": "network:PrivateEndpoint",
    "Network/privateEndpoints/privateDnsZoneGroups@2024-07-01": "network:PrivateDnsZoneGroup",
    "Network/virtualNetworks@2024-07-01": "network:VirtualNetwork",
    "OperationalInsights/workspaces@2025-07-01": "loganalytics:Workspace",
    "OperationalInsights/workspaces/savedSearches@2025-07-01": "loganalytics:SavedSearch",
    "Resources/resourceGroups@2025-03-01": "resource.resources.v2025_03_01:ResourceGroup",
    "Storage/storageAccounts@2024-01-01": "storage:StorageAccountCreateParameters",
    "Storage/storageAccounts/blobServices@2024-01-01": "storage:BlobServiceProperties",
    "Storage/storageAccounts/blobServices/containers@2024-01-01": "storage:BlobContainer",
    "Storage/storageAccounts/managementPolicies@2024-01-01": "storage:ManagementPolicy",
    "Storage/storageAccounts/queueServices@2024-01-01": "storage:QueueServiceProperties",
    "Storage/storageAccounts/queueServices/queues@2024-01-01": "storage:StorageQueue",
    "Web/serverfarms@2024-11-01": "web.v2024_11_01:AppServicePlan",
    "Web/sites@2024-11-01": "web.v2024_11_01:Site",
    "Web/sites/config@2024-11-01": "web.v2024_11_01:StringDictionary",
}
BICEP_KEYWORDS = {"name", "parent", "scope", "dependsOn"}
# The service reads this one inside `properties`, where its schema does not list it.
OUTSIDE_SCHEMA = {("SavedSearch", "properties.etag")}

faults = []
checked = []


def literal(value):
    """The text of a plain quoted string; None for any other expression."""
    return value if type(value) is str and "${" not in value else None


def alternatives(value):
    """The values that an expression may have: both arms of a condition, or a loop's body as a list."""
    if isinstance(value, dict) and isinstance(value.get("operator"), dict):
        operands = value["operator"]["operands"]
        conditional = value["operator"]["type"] == "conditional"
        return [each for arm in ("true_value", "false_value") for each in alternatives(operands[arm])] if conditional else []
    if isinstance(value, dict) and "loop_type" in value:
        return [[value["config"]]]
    return [] if isinstance(value, dict) and ("function" in value or "property_accessor" in value) else [value]


def flattened(given, keys, prefix=""):
    """The models fold `properties` into their parent, under keys such as `properties.sku`."""
    for name, value in given.items():
        key = prefix + name.strip("'")
        if isinstance(value, dict) and key not in keys and any(each.startswith(key + ".") for each in keys):
            yield from flattened(value, keys, key + ".")
        elif not name.startswith("__"):
            yield key, value


def key_of(entry):
    """The models escape a dot that is part of a name, as in `odata.type`."""
    return entry["key"].replace("\\.", ".")


def check_object(models, model, given, path):
    for attribute, subtypes in getattr(model, "_subtype_map", {}).items():
        chosen = subtypes.get(literal(dict(flattened(given, ())).get(key_of(model._attribute_map[attribute]))))
        model = getattr(models, chosen) if chosen else model
    attributes = {key_of(entry): (name, entry["type"]) for name, entry in model._attribute_map.items()}
    rules = getattr(model, "_validation", {})
    values = dict(flattened(given, attributes))
    for key, (name, _) in attributes.items():
        if rules.get(name, {}).get("required") and key not in values:
            faults.append(f"{path}.{key} is required")
    for key, value in values.items():
        checked.append(key)
        if (model.__name__, key) in OUTSIDE_SCHEMA:
            continue
        if key not in attributes or rules.get(attributes[key][0], {}).get("readonly"):
            faults.append(f"{path}.{key} cannot be set")
            continue
        name, kind = attributes[key]
        choices = re.search(rf":vartype {name}:\s+str\s+or\s+~[\w.]+\.(\w+)", model.__doc__)
        for each in alternatives(value):
            check_value(models, kind, choices and getattr(models, choices[1]), each, f"{path}.{key}")


def check_value(models, kind, choices, value, path):
    text = literal(value)
    if value is None or (isinstance(value, str) and text is None):
        return
    if kind.startswith("[") and isinstance(value, list):
        for item in (each for given in value for each in alternatives(given)):
            check_value(models, kind[1:-1], None, item, path)
    elif isinstance(value, dict) and hasattr(models, kind):
        check_object(models, getattr(models, kind), value, path)
    elif not isinstance(value, {"str": str, "duration": str, "bool": bool, "int": int, "long": int, "float": int}.get(kind, dict if kind[0] == "{" else ())):
        faults.append(f"{path} must be {kind}")
    elif choices and issubclass(choices, Enum) and text not in [each.value for each in choices]:
        faults.append(f"{path} cannot be {text}")


def settings_of(declaration):
    """What a resource or a module sets, without any loop or condition around it."""
    config = declaration["config"]
    while "loop_type" in config or "condition" in config:
        config = config["config"]
    return {key: value for key, value in config.items() if not key.startswith("__")}


def check_template(path, templates):
    template = templates[path]
    for name, resource in template.get("resources", {}).items():
        if resource["existing"]:
            continue
        package, model = MODELS[f"{resource['type']}@{resource['api_version']}".removeprefix("Microsoft.")].split(":")
        models = importlib.import_module(f"azure.mgmt.{package}.models")
        given = {key: value for key, value in settings_of(resource).items() if key not in BICEP_KEYWORDS}
        check_object(models, getattr(models, model), given, f"{path.name}:{name}")
    for name, module in template.get("modules", {}).items():
        target = templates[path.parent / module["detail"]["path"]]
        given = {key for key in settings_of(module)["params"] if not key.startswith("__")}
        faults.extend(f"{path.name}:{name} and its module disagree on the parameter {each}" for each in given ^ set(target["parameters"]))
        for output in re.findall(rf"\b{name}!?\.outputs\.(\w+)", path.read_text()):
            if output not in target.get("outputs", {}):
                faults.append(f"{path.name}:{name} has no output {output}")


if __name__ == "__main__":
    parser = BicepParser()
    parsed = {path: parser.parse(file_path=path) for path in Path(sys.argv[1]).rglob("*.bicep")}
    for template_path in parsed:
        check_template(template_path, parsed)
    print(json.dumps({"faults": faults, "checked": len(checked)}))
