#include "vocabulary.hpp"

#include "tokens.hpp"

#include <sqlite3.h>

namespace objectcache::sql {
namespace {

constexpr std::string_view pure_in_both =
    "abs acos asin atan atan2 avg cast ceil ceiling char coalesce concat concat_ws cos count cume_dist degrees "
    "dense_rank exp first_value floor format group_concat hex ifnull instr json_array json_extract json_insert "
    "json_object json_quote json_remove json_replace json_set json_type json_valid lag last_value lead length ln "
    "log log10 log2 lower ltrim max min mod nth_value ntile nullif octet_length percent_rank pi pow power quote "
    "radians rank replace round row_number rtrim sign sin soundex sqrt substr substring sum tan trim unhex upper";

// SQLite's date functions are missing because the text 'now' can reach them from a table.
constexpr std::string_view pure_in_sqlite =
    "-> ->> acosh asinh atanh cosh glob iif json json_array_length json_each json_group_array json_group_object "
    "json_patch json_tree like likelihood likely printf sinh string_agg tanh total trunc typeof unicode unlikely "
    "zeroblob";

constexpr std::string_view pure_in_mysql =
    "adddate addtime any_value ascii bin bin_to_uuid bit_and bit_count bit_length bit_or bit_xor char_length "
    "character_length conv convert convert_tz cot crc32 date date_add date_format date_sub datediff day dayname "
    "dayofmonth dayofweek dayofyear elt export_set extract field find_in_set from_base64 from_days from_unixtime "
    "greatest grouping hour if inet6_aton inet6_ntoa inet_aton inet_ntoa insert is_uuid isnull json_arrayagg "
    "json_contains json_contains_path json_depth json_exists json_keys json_length json_merge_patch "
    "json_merge_preserve json_objectagg json_overlaps json_pretty json_query json_search json_unquote json_value "
    "last_day lcase least left locate lpad make_set makedate maketime md5 median microsecond mid minute month "
    "monthname oct ord period_add period_diff position quarter regexp_instr regexp_like regexp_replace "
    "regexp_substr repeat reverse right rollup_group_item rollup_sum_switcher rpad sec_to_time second sha sha1 "
    "sha2 space std stddev stddev_pop stddev_samp str_to_date strcmp subdate substring_index subtime time "
    "time_format time_to_sec timediff timestamp timestampadd timestampdiff to_base64 to_days to_seconds truncate "
    "ucase unix_timestamp uuid_to_bin var_pop var_samp variance week weekday weekofyear year yearweek";

constexpr std::string_view volatile_in_both = "current_date current_time current_timestamp";

constexpr std::string_view volatile_in_mysql =
    "current_role current_user currval localtime localtimestamp nextval rownum sql_calc_found_rows sql_no_cache "
    "sysdate utc_date utc_time utc_timestamp";

// Of those that SQLite lacks, the ones that could be meant as a name.
constexpr std::string_view reserved_in_mysql =
    "bigint binary blob both call change char character condition continue convert cursor databases dec decimal "
    "declare delayed describe distinctrow div double dual exit fetch float force grant high_priority int integer "
    "interval keys kill leading leave lines load lock long loop mod numeric option out precision procedure read "
    "real repeat require return revoke rlike schemas separator show signal spatial sql ssl starting straight_join "
    "undo unlock unsigned usage use varchar while write xor";

constexpr std::string_view group_openers =
    "against all and any as between binary by case char datetime decimal distinct div else elseif except exists "
    "filter float from having in index intersect interval is join key like match materialized not offset on or "
    "over partition regexp return returning rlike row select set some straight_join then union until using value "
    "values varchar when where while xor";

} // namespace

bool is_pure_function(Dialect dialect, std::string_view name) {
    return listed(pure_in_both, name) || listed(dialect == Dialect::Sqlite ? pure_in_sqlite : pure_in_mysql, name);
}

bool is_volatile_function(std::string_view name) {
    return listed("connection_id curdate curtime database found_rows last_insert_id now rand row_count "
                  "unix_timestamp user uuid",
                  name);
}

bool wants_date(std::string_view name) {
    return listed(
        "convert_tz date date_format datediff day dayname dayofmonth dayofweek dayofyear extract last_day "
        "month monthname quarter timestamp timestampdiff to_days to_seconds unix_timestamp week weekday "
        "weekofyear year yearweek",
        name);
}

bool is_volatile_word(Dialect dialect, std::string_view word) {
    return listed(volatile_in_both, word) || (dialect == Dialect::MySql && listed(volatile_in_mysql, word));
}

bool is_keyword(Dialect dialect, std::string_view word) {
    return sqlite3_keyword_check(word.data(), static_cast<int>(std::min<std::size_t>(word.size(), 64))) != 0 ||
           listed("true false", word) || is_volatile_word(dialect, word) ||
           (dialect == Dialect::MySql && (listed(reserved_in_mysql, word) || lower_case(word).starts_with("sql_")));
}

bool opens_group(std::string_view word) {
    return listed(group_openers, word);
}

} // namespace objectcache::sql
