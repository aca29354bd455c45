#include "base/text.hpp"
#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "cache/group_commits.hpp"
#include "cache/read_through.hpp"
#include "cache/reads.hpp"
#include "cache/removals.hpp"
#include "cache/streamed_puts.hpp"
#include "cache/writes.hpp"
#include "protocol/limits.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

using cache::App;
using protocol::Description;
using Reach = cache::Removals::Reach;
using wire::Entry;
using wire::Writer;

void read_put_entry(Entry& entry, cache::Put& put) {
    if (entry.is("lease")) put.lease = entry.count();
    else wire::read_entry(entry, put.options);
}

void write_outcomes(Writer& out, const cache::Writes::Outcomes& outcomes) {
    out.container('a', "a{sv}", [&] {
        for (const auto& outcome : outcomes) {
            out.dictionary([&] {
                if (outcome.ok()) {
                    wire::write_entries(out, outcome.value());
                } else {
                    out.entry("error", to_string(outcome.error().code()));
                    out.entry("message", outcome.error().what());
                }
            });
        }
    });
}

cache::GroupItem read_change(wire::Reader& in) {
    cache::GroupItem item{.put = {std::string{in.text()}}, .bytes = in.bytes()};
    std::optional<std::uint64_t> offset;
    std::optional<std::uint64_t> size;
    in.dictionary([&](Entry& entry) {
        if (entry.is("remove")) item.removal = entry.boolean();
        else if (entry.is("offset")) offset = entry.count();
        else if (entry.is("size")) size = entry.count();
        else read_put_entry(entry, item.put);
    });
    if (offset && !size) base::refuse("the change of " + base::quote(item.put.id) + " has an offset and no size");
    if (size) item.extent = cache::GroupItem::Extent{offset.value_or(0), *size};
    if (item.removal ? size || !item.bytes.empty() : size && !item.bytes.empty())
        base::refuse("the change of " + base::quote(item.put.id) + " must have only one of data, size and remove");
    return item;
}

void write_descriptions(Writer& out, const Page<Description>& page) {
    wire::write_list(out, page.items);
    out << page.next;
}

void write_ids(Writer& out, const Page<Description>& page) {
    out.container('a', "s", [&] {
        for (const Description& description : page.items) out << description.info.id;
    });
    out << page.next;
}

void read_reach(Entry& entry, Reach& reach) {
    if (entry.is("local-only") && entry.boolean()) reach = Reach::Device;
}

class ObjectsHandlers final : public ObjectsSkeleton {
public:
    ObjectsHandlers(cache::Reads& reads, cache::Writes& writes, cache::StreamedPuts& streamed_puts,
                    cache::GroupCommits& groups, cache::Removals& removals, cache::ReadThrough& read_through)
        : reads_{reads}, writes_{writes}, streamed_puts_{streamed_puts}, groups_{groups}, removals_{removals},
          read_through_{read_through} {}

private:
    void on_put(Incoming& incoming, App& app) override {
        cache::Put request{incoming.read_id(app)};
        const std::string_view bytes = incoming.in.bytes();
        incoming.in.dictionary([&](Entry& entry) { read_put_entry(entry, request); });
        writes_.put(app, request, bytes, incoming.answer<Description>(wire::write_description));
    }

    void on_put_fd(Incoming& incoming, App& app) override {
        cache::Put request{incoming.read_id(app)};
        cache::PutSource upload{incoming.in.descriptor()};
        incoming.in.dictionary([&](Entry& entry) {
            if (entry.is("size")) upload.size = entry.count();
            else if (entry.is("offset")) upload.offset = entry.count();
            else read_put_entry(entry, request);
        });
        streamed_puts_.start(app, incoming.client, std::move(request), std::move(upload),
                             incoming.answer<Description>(wire::write_description));
    }

    void on_put_many(Incoming& incoming, App& app) override {
        wire::Reader& in = incoming.in;
        std::vector<cache::BatchItem> items;
        in.structs([&] {
            base::check_count("objects per batch", items.size() + 1, protocol::max_batch_items);
            items.push_back({{incoming.read_id(app)}, in.bytes()});
            in.dictionary([&](Entry& entry) { read_put_entry(entry, items.back().put); });
        });
        writes_.put_many(app, items, incoming.answer<cache::Writes::Outcomes>(write_outcomes));
    }

    void on_commit(Incoming& incoming, App& app) override {
        std::vector<cache::GroupItem> items;
        std::size_t bytes = 0;
        incoming.in.structs([&] {
            base::check_count("changes per group", items.size() + 1, protocol::max_batch_items);
            cache::GroupItem& item = items.emplace_back(read_change(incoming.in));
            item.put.id = incoming.stored_id(app, item.put.id);
            bytes += item.bytes.size();
        });
        if (bytes > protocol::max_inline_bytes)
            throw Error{ErrorCode::TooLarge, "a group's data may be 8 MiB in all; pass the rest in a file"};
        base::Descriptor file;
        incoming.in.dictionary([&](Entry& entry) {
            if (entry.is("file")) file = entry.descriptor();
        });
        groups_.commit(app, incoming.client, std::move(items), std::move(file),
                       incoming.answer<std::vector<Description>>(wire::write_list<Description>));
    }

    void on_get(Incoming& incoming, App& app) override {
        const std::string id = incoming.read_id(app);
        GetOptions options;
        auto form = cache::BodyForm::Bytes;
        bool counts = true;
        incoming.in.dictionary([&](Entry& entry) {
            if (entry.is("again")) counts = !entry.boolean();
            else if (!entry.is("accept-fd")) wire::read_entry(entry, options);
            else if (entry.boolean()) form = cache::BodyForm::Either;
        });
        read_through_.get(app, id, options, form, counts,
                          incoming.answer<cache::Found>([](Writer& out, const auto& found) {
                              out << wire::Bytes{found.bytes};
                              out.dictionary([&] {
                                  wire::write_entries(out, found.description);
                                  if (found.file) out.entry("fd", wire::Fd{found.file->get()});
                              });
                          }));
    }

    void on_get_fd(Incoming& incoming, App& app) override {
        const std::string id = incoming.read_id(app);
        read_through_.get(app, id, wire::read_options<GetOptions>(incoming.in), cache::BodyForm::Descriptor, true,
                          incoming.answer<cache::Found>([](Writer& out, const auto& found) {
                              wire::write_description(out << wire::Fd{found.file->get()}, found.description);
                          }));
    }

    void on_get_many(Incoming& incoming, App& app) override {
        const auto ids = incoming.in.texts("ids per batch", protocol::max_batch_items);
        const auto write = [ids](Writer& out, const std::vector<cache::BatchAnswer>& batch) {
            std::vector<std::size_t> hits;
            std::vector<std::string> deferred;
            for (std::size_t i = 0; i < ids.size(); ++i) {
                if (batch[i].found) hits.push_back(i);
                if (batch[i].deferred || batch[i].remote) deferred.push_back(ids[i]);
            }
            out.structs("(saya{sv})", hits, [&](std::size_t i) {
                wire::write_description(out << ids[i] << wire::Bytes{batch[i].found->bytes},
                                        batch[i].found->description);
            });
            out << deferred;
        };
        read_through_.get_many(app, incoming.stored_ids(app, ids), wire::read_options<GetOptions>(incoming.in),
                               true, incoming.answer<std::vector<cache::BatchAnswer>>(write));
    }

    void on_stat(Incoming& incoming, App& app) override {
        const std::string id = incoming.read_id(app);
        incoming.answer<Description>(wire::write_description)(
            reads_.stat(app, id, wire::read_options<GetOptions>(incoming.in)));
    }

    void on_list(Incoming& incoming, App& app) override { list(incoming, app, write_ids); }
    void on_list_info(Incoming& incoming, App& app) override { list(incoming, app, write_descriptions); }

    void on_versions(Incoming& incoming, App& app) override {
        const std::string id = incoming.read_id(app);
        incoming.answer<Page<Description>>(write_descriptions)(
            reads_.versions(app, id, wire::read_options<ListOptions>(incoming.in)));
    }

    void on_pin(Incoming& incoming, App& app) override { set_pin(incoming, app, true); }
    void on_unpin(Incoming& incoming, App& app) override { set_pin(incoming, app, false); }

    void on_remove(Incoming& incoming, App& app) override {
        const std::string id = incoming.read_id(app);
        std::optional<Version> if_version;
        Reach reach = Reach::Everywhere;
        incoming.in.dictionary([&](Entry& entry) {
            if (entry.is("if-version")) if_version = entry.count();
            else read_reach(entry, reach);
        });
        read_through_.remove(
            app, id, if_version, reach,
            incoming.answer<std::uint64_t>([](Writer& out, std::uint64_t count) { out << (count != 0); }));
    }

    void on_invalidate(Incoming& incoming, App& app) override {
        const auto tags = incoming.in.texts("tags", protocol::max_tags);
        Reach reach = Reach::Everywhere;
        incoming.in.dictionary([&](Entry& entry) { read_reach(entry, reach); });
        if (incoming.account.empty()) removals_.invalidate(app, tags, reach, incoming.answer<std::uint64_t>());
        else removals_.invalidate_in_account(app, incoming.account, tags, incoming.answer<std::uint64_t>());
    }

    void on_clear(Incoming& incoming, App& app) override {
        ClearOptions options;
        incoming.in.dictionary([&](Entry& entry) {
            if (entry.is("keep-pinned")) options.keep_pinned = entry.boolean();
        });
        if (incoming.account.empty()) removals_.clear(app, options, incoming.answer<std::uint64_t>());
        else removals_.clear_account(app, incoming.account, options, incoming.answer<std::uint64_t>());
    }

    void list(Incoming& incoming, App& app, void (*write)(Writer&, const Page<Description>&)) {
        const std::string_view pattern = incoming.in.text();
        incoming.answer<Page<Description>>(write)(
            reads_.list(app, incoming.account, pattern, wire::read_options<ListOptions>(incoming.in)));
    }

    void set_pin(Incoming& incoming, App& app, bool pinned) {
        writes_.set_pin(app, incoming.read_id(app), pinned, incoming.answer<Description>(wire::write_description));
    }

    cache::Reads& reads_;
    cache::Writes& writes_;
    cache::StreamedPuts& streamed_puts_;
    cache::GroupCommits& groups_;
    cache::Removals& removals_;
    cache::ReadThrough& read_through_;
};

} // namespace

std::shared_ptr<Skeleton> objects_handlers(cache::Reads& reads, cache::Writes& writes,
                                           cache::StreamedPuts& streamed_puts, cache::GroupCommits& groups,
                                           cache::Removals& removals, cache::ReadThrough& read_through) {
    return std::make_shared<ObjectsHandlers>(reads, writes, streamed_puts, groups, removals, read_through);
}

} // namespace objectcache::bus
