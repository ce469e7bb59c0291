import java.util.HashMap;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** Arguments: the file, its schema, keyspace, table, and an expression for each column. */
public class SparkLoad {
  public static void main(String[] args) {
    SparkSession spark = SparkSession.builder().appName("load").master("local[*]").getOrCreate();
    Dataset<Row> rows = spark.read().option("header", true).schema(args[1]).csv(args[0]);
    Map<String, String> table = new HashMap<>(Map.of("keyspace", args[2], "table", args[3]));
    rows.selectExpr(java.util.Arrays.copyOfRange(args, 4, args.length))
        .write().format("org.apache.spark.sql.cassandra").options(table).mode("append").save();
    spark.stop();
  }
}
