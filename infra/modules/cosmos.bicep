param name string
param location string
param tags object
param serverless bool
param keyspaces array
param tables array
param privateNetworking bool

resource account 'Microsoft.DocumentDB/databaseAccounts@2025-04-15' = {
  // checkov:skip=CKV_AZURE_132:Sluice creates tables through CQL, which this would forbid.
  // checkov:skip=CKV_AZURE_140:Sluice signs in with the account key.
  // checkov:skip=CKV_AZURE_99:The privateNetworking parameter closes it.
  // checkov:skip=CKV_AZURE_101:The privateNetworking parameter closes it.
  name: name
  location: location
  tags: tags
  kind: 'GlobalDocumentDB'
  properties: {
    databaseAccountOfferType: 'Standard'
    locations: [
      {
        locationName: location
        failoverPriority: 0
      }
    ]
    capabilities: [for capability in concat(['EnableCassandra'], serverless ? ['EnableServerless'] : []): {
      name: capability
    }]
    consistencyPolicy: {
      defaultConsistencyLevel: 'Session'
    }
    minimalTlsVersion: 'Tls12'
    publicNetworkAccess: privateNetworking ? 'Disabled' : 'Enabled'
  }
}

// A keyspace's throughput is shared by those of its tables that have none.
resource keyspaceResources 'Microsoft.DocumentDB/databaseAccounts/cassandraKeyspaces@2025-04-15' = [for keyspace in keyspaces: {
  parent: account
  name: keyspace.name
  properties: {
    resource: {
      id: keyspace.name
    }
    options: serverless ? {} : contains(keyspace, 'autoscaleMaxThroughput') ? {
      autoscaleSettings: {
        maxThroughput: keyspace.autoscaleMaxThroughput
      }
    } : contains(keyspace, 'throughput') ? {
      throughput: keyspace.throughput
    } : {}
  }
}]

// Cosmos throttles schema changes, so tables are made one at a time.
@batchSize(1)
module tableModules 'table.bicep' = [for (table, index) in tables: {
  name: 'table-${index}'
  params: {
    accountName: account.name
    serverless: serverless
    definition: table
  }
  dependsOn: [
    keyspaceResources
  ]
}]

output id string = account.id
