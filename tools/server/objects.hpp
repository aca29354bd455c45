#pragma once

#include "change_notice.hpp"
#include "history.hpp"
#include "sync_protocol/messages.hpp"
#include "users.hpp"

namespace objectcache::server {

struct ObjectContent {
    std::string type{};
    std::vector<std::string> tags{};
    std::uint64_t size = 0;
    Key body = 0; ///< 0 if the bytes are in `data`.
    std::string data{};

    friend bool operator==(const ObjectContent&, const ObjectContent&) = default;
};

struct StoredObject {
    Key space = 0;
    Version version = 0;
    Time modified{}; ///< Grows with each version.
    ObjectContent content{};
};

[[nodiscard]] std::optional<StoredObject> find_object(Sql& sql, const View& view, std::string_view name);
/// 0 if there is none.
[[nodiscard]] Version version_of(Sql& sql, const View& view, std::string_view name);
/// The version at which an object that a space lacks was removed from it; 0 if that is not on record.
[[nodiscard]] Version removal_of(Sql& sql, Key space, std::string_view name);
[[nodiscard]] sync::Outline outline_of(Sql& sql, const View& view, const std::string& id);
[[nodiscard]] inline bool is_published(Version version) {
    return version % 2 == 1;
}
/// The view's own objects with versions above `after`.
[[nodiscard]] sync::Feed feed_of(Sql& sql, const View& view, Version after);

/// Changes a view's own space inside a transaction, during which nobody else can.
class SpaceWriter {
public:
    SpaceWriter(Sql& sql, const View& view);

    /// `old` is what the view has under the name. Both return the version that the view has afterwards.
    Version write(std::string_view id, const std::string& name, ObjectContent content,
                  const std::optional<StoredObject>& old);
    Version erase(const std::string& name, const StoredObject& old);
    void invalidate(std::string_view tag, std::string_view device);

    /// The last call. The declaration `source` is not told.
    void finish(Key source = 0);

private:
    Sql& sql_;
    View view_;
    Commit commit_;
    ChangeNotice notice_;
};

} // namespace objectcache::server
