#include "bodies.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>

namespace objectcache::server {
namespace {

using namespace std::chrono_literals;

// A body's state is 0 while it is an upload, 1 while an object has it, and 2 once it is retired.

/// Each member of a group may be one.
constexpr std::size_t most_open_uploads = 2000;
constexpr Duration upload_lifetime = 7 * 24h;
constexpr Duration retired_body_lifetime = 1h;

void open_upload(Sql& sql, const UploadRow& upload) {
    if (sql.run("INSERT INTO bodies VALUES ($1, $2, $3, $4, 0, 0, $5) ON CONFLICT DO NOTHING RETURNING key",
                make_key(), upload.space, upload.owner, upload.name, now())
            .empty())
        return;
    for (Row& row :
         sql.run("SELECT key FROM bodies WHERE owner = $1 AND state = 0 ORDER BY touched DESC LIMIT 100 OFFSET $2",
                 upload.owner, most_open_uploads))
        retire_body(sql, row.number());
}

} // namespace

std::uint64_t upload_size(Sql& sql, const UploadRow& upload) {
    return static_cast<std::uint64_t>(
        sql.number("SELECT size FROM bodies WHERE owner = $1 AND upload = $2", upload.owner, upload.name));
}

void append_to_upload(Sql& sql, const UploadRow& upload, std::uint64_t offset, std::string_view bytes) {
    sql.transaction([&] {
        if (offset == 0) open_upload(sql, upload);
        const Key body = sql.number("UPDATE bodies SET size = size + $1, touched = $2 "
                                    "WHERE owner = $3 AND upload = $4 AND size = $5 AND state = 0 RETURNING key",
                                    bytes.size(), now(), upload.owner, upload.name, offset);
        if (body == 0)
            throw Error{ErrorCode::Conflict, fmt::format("the upload is finished, or has {} bytes and not {}",
                                                         upload_size(sql, upload), offset)};
        if (!bytes.empty()) sql.run("INSERT INTO chunks VALUES ($1, $2, $3)", body, offset, bytes);
    });
}

Key find_upload(Sql& sql, const UploadRow& upload, std::uint64_t size) {
    return sql.number("SELECT key FROM bodies WHERE owner = $1 AND upload = $2 AND size = $3 AND state = 0",
                      upload.owner, upload.name, size);
}

Key claim_upload(Sql& sql, const UploadRow& upload, std::uint64_t size) {
    return sql.number(
        "UPDATE bodies SET state = 1 WHERE owner = $1 AND upload = $2 AND size = $3 AND state = 0 RETURNING key",
        upload.owner, upload.name, size);
}

void retire_body(Sql& sql, Key body) {
    // No upload's name has a space, so this frees the old one.
    if (body != 0)
        sql.run("UPDATE bodies SET state = 2, touched = $1, upload = $2 WHERE key = $3", now(),
                fmt::format("retired {}", body), body);
}

std::optional<std::uint64_t> body_size(Sql& sql, const View& view, Key body) {
    auto row = sql.first("SELECT size FROM bodies WHERE key = $1 AND space IN ($2, $3) AND state > 0", body,
                         view.own, view.published);
    return row ? std::optional{row->number<std::uint64_t>()} : std::nullopt;
}

std::string read_chunk(Sql& sql, Key body, std::uint64_t offset) {
    if (auto row =
            sql.first("SELECT start, bytes FROM chunks WHERE body = $1 AND start <= $2 ORDER BY start DESC LIMIT 1",
                      body, offset)) {
        const std::uint64_t skipped = offset - row->number<std::uint64_t>();
        if (std::string bytes = row->bytes(); skipped < bytes.size())
            return bytes.substr(static_cast<std::size_t>(skipped));
    }
    throw Error{ErrorCode::NotFound, "the body is gone"};
}

std::string read_body(Sql& sql, Key body, std::uint64_t size) {
    std::string bytes;
    while (bytes.size() < size) bytes += read_chunk(sql, body, bytes.size());
    return bytes;
}

bool have_same_bytes(const ChunkReader& left, const ChunkReader& right, std::uint64_t size) {
    for (std::uint64_t offset = 0; offset < size;) {
        const std::string first = left(offset);
        const std::string second = right(offset);
        const std::size_t common = std::min(first.size(), second.size());
        if (common == 0 || first.compare(0, common, second, 0, common) != 0) return false;
        offset += common;
    }
    return true;
}

bool prune_bodies(Sql& sql) {
    for (Row& row :
         sql.run("SELECT key FROM bodies WHERE state = 0 AND touched < $1 LIMIT 100", now() - upload_lifetime))
        retire_body(sql, row.number());
    const Key body = sql.number("SELECT key FROM bodies WHERE state = 2 AND touched < $1 LIMIT 1",
                                now() - retired_body_lifetime);
    if (body == 0) return false;
    if (sql.run("DELETE FROM chunks WHERE body = $1 AND start IN (SELECT start FROM chunks WHERE body = $1 LIMIT "
                "64) RETURNING start",
                body)
            .empty())
        sql.run("DELETE FROM bodies WHERE key = $1", body);
    return true;
}

} // namespace objectcache::server
