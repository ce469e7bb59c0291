import java.util.HashMap;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/**
 * Arguments: the file, its schema if it is CSV, keyspace, table, and an expression for each column. With the property
 * parquet.to, the rows go to that folder instead, partitioned by parquet.by.
 */
public class SparkLoad {
  public static void main(String[] args) {
    SparkSession spark = SparkSession.builder().appName("load").master("local[*]").getOrCreate();
    Dataset<Row> rows = args[0].endsWith(".parquet")
        ? spark.read().parquet(args[0])
        : spark.read().option("header", true).schema(args[1]).csv(args[0]);
    rows = rows.selectExpr(java.util.Arrays.copyOfRange(args, 4, args.length));
    String folder = System.getProperty("parquet.to"), by = System.getProperty("parquet.by", "");
    if (folder != null) {
      rows.write().partitionBy(by.isEmpty() ? new String[0] : by.split(",")).parquet(folder);
    } else {
      Map<String, String> table = new HashMap<>(Map.of("keyspace", args[2], "table", args[3]));
      rows.write().format("org.apache.spark.sql.cassandra").options(table).mode("append").save();
    }
    spark.stop();
  }
}
