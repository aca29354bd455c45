#pragma once

// The bytes of large objects, in chunks in the database. A body is an upload while it grows, and
// never changes once an object has it.

#include "protocol/limits.hpp"
#include "users.hpp"

namespace objectcache::server {

inline constexpr std::size_t chunk_size = 256 * base::kib;

/// Whose upload it is, and its name among theirs.
struct UploadRow {
    Key owner = 0;
    Key space = 0;
    std::string name{};
};

/// 0 if there is none.
[[nodiscard]] std::uint64_t upload_size(Sql& sql, const UploadRow& upload);
/// In a transaction of its own. Throws Conflict unless the upload ends at `offset`.
void append_to_upload(Sql& sql, const UploadRow& upload, std::uint64_t offset, std::string_view bytes);
/// The body of an open upload of exactly this size; 0 if there is none.
[[nodiscard]] Key find_upload(Sql& sql, const UploadRow& upload, std::uint64_t size);
/// Closes an upload of exactly this size for an object to have. Returns 0 if there is none.
[[nodiscard]] Key claim_upload(Sql& sql, const UploadRow& upload, std::uint64_t size);
/// It stays readable for a while, for downloads that are under way.
void retire_body(Sql& sql, Key body);

/// Empty if there is none that this view may read.
[[nodiscard]] std::optional<std::uint64_t> body_size(Sql& sql, const View& view, Key body);
/// From `offset` to the end of a chunk. Throws NotFound.
[[nodiscard]] std::string read_chunk(Sql& sql, Key body, std::uint64_t offset);
[[nodiscard]] std::string read_body(Sql& sql, Key body, std::uint64_t size);

/// Gives some bytes, from an offset on.
using ChunkReader = std::function<std::string(std::uint64_t offset)>;
[[nodiscard]] bool have_same_bytes(const ChunkReader& left, const ChunkReader& right, std::uint64_t size);

/// Deletes a few chunks of bodies that are retired or were never finished. False if there are none left.
bool prune_bodies(Sql& sql);

} // namespace objectcache::server
