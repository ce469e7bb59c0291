param accountName string
param serverless bool
param definition object

var defaults = {
  clusteringKey: []
  defaultTtl: 0
  throughput: 0
  autoscaleMaxThroughput: 0
}
var table = union(defaults, definition)

resource cassandraTable 'Microsoft.DocumentDB/databaseAccounts/cassandraKeyspaces/tables@2025-04-15' = {
  name: '${accountName}/${table.keyspace}/${table.name}'
  properties: {
    resource: {
      id: table.name
      defaultTtl: table.defaultTtl > 0 ? table.defaultTtl : null
      schema: {
        columns: [for column in items(table.columns): {
          name: column.key
          type: column.value
        }]
        partitionKeys: [for column in table.partitionKey: {
          name: column
        }]
        clusterKeys: [for column in table.clusteringKey: {
          name: column
          orderBy: 'Asc'
        }]
      }
    }
    options: serverless ? {} : table.autoscaleMaxThroughput > 0 ? {
      autoscaleSettings: {
        maxThroughput: table.autoscaleMaxThroughput
      }
    } : table.throughput > 0 ? {
      throughput: table.throughput
    } : {}
  }
}
