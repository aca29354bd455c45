#include "hoard/hoard.hpp"

namespace objectcache::hoard {
namespace {

/// How long a sync waits for the prefetches that it has started.
constexpr Duration sync_wait = std::chrono::seconds{5};

} // namespace

Hoard::Hoard(cache::App& app, system::EventLoop& loop, device::Device& device, cache::Service& cache,
             http::Fetcher& web, transfer::TransferThrottle& throttle, const sync::ServerBindings& servers)
    : app_{app.shared_from_this()}, sets_{app, cache.store(), cache.rule_changes(), web.responses(), cache.seal()},
      credentials_{app, cache.watches(), sets_}, server_{servers, app}, policy_{loop, device, sets_},
      lookup_{app,     cache.store(), cache.reads(), cache.changes().outbox(), web.responses(),
              server_, sets_,         credentials_},
      admission_{app, cache.store(), cache.budget(), cache.writes(), server_},
      prefetcher_{app, web.responses(), web.downloads(), credentials_, throttle, servers, policy_},
      patterns_{app, cache.budget(), sets_, web.responses()},
      predictions_{cache.store(), sets_, policy_, admission_}, editor_{loop, sets_, policy_, cache.store(),
                                                                       cache.budget()},
      subscription_{loop, server_, sets_, policy_, editor_}, scheduler_{loop, sets_, policy_, editor_,
                                                                        std::bind_front(&Hoard::make_batch, this)},
      predictor_{loop,    patterns_, server_,    predictions_,   prefetcher_,
                 lookup_, policy_,   scheduler_, sets_.storage()},
      readiness_{loop, sets_, lookup_, policy_, editor_, subscription_, scheduler_, predictor_} {
    connect_parts();

    if (!app.registration().server.takes_changes()) subscription_.reset();
    else if (const auto mark = server_.current_mark()) subscription_.note_mark(*mark);
    apply_conditions();
}

std::unique_ptr<PrefetchBatch> Hoard::make_batch(PrefetchBatch::Work work) {
    return std::make_unique<PrefetchBatch>(sets_, lookup_, admission_, prefetcher_, server_, std::move(work));
}

void Hoard::connect_parts() {
    const auto on = [this](auto& signal, auto listener) { connections_.push_back(signal.connect(listener)); };
    on(policy_.hours_changed, [this] { editor_.update_levels(); });
    on(editor_.profile_edited, [this] { scheduler_.schedule_step(); });
    on(editor_.profile_edited, [this] { predictor_.apply_policy(); });
    on(editor_.set_altered, [this](store::SetKey set) { scheduler_.restart(set); });
    on(editor_.members_added,
       [this](const store::Set& set, store::MemberKey after) { scheduler_.force(set, after); });
    on(editor_.objects_relevelled, [this] { scheduler_.schedule_all(); });
    on(editor_.progressed, [this] { scheduler_.schedule_step(); });
    on(subscription_.mark_changed, [this] { scheduler_.schedule_all(); });
    on(subscription_.progressed, [this] { note_progress(); });
    on(scheduler_.progressed, [this] { note_progress(); });
    on(predictor_.progressed, [this] { readiness_.schedule_step(); });
}

void Hoard::note_progress() {
    readiness_.schedule_step();
    predictor_.resume();
}

void Hoard::edit(const std::function<void(Profile&)>& change, Done done) {
    editor_.edit_profile(change, std::move(done));
}

void Hoard::enter(const protocol::SetName& situation, Done done) {
    edit([&](Profile& profile) { profile.enter(situation); },
         [this, name = situation.text(), done = std::move(done)](const Result<base::Nothing>& outcome) {
             // A situation need not have a set.
             if (outcome.ok()) base::best_effort("fetch a situation's set", [&] { refetch(name); });
             done(outcome);
         });
}

void Hoard::add(AddRequest request, Done done) {
    check_request(request);
    // The set may have brought credentials of its own.
    if (!request.options.headers.empty() && credentials_.resume(request.account))
        scheduler_.schedule_account(request.account);
    editor_.add(std::move(request), [this, done = std::move(done)](const Result<base::Nothing>& outcome) {
        // Until the server has said which sets it has, the device cannot be ready.
        if (outcome.ok() && !profile().mark && server_.is_worth_trying())
            base::best_effort("ask for the server's sets", [&] { subscription_.refresh(); });
        done(outcome);
    });
}

void Hoard::fetch(const std::string& name, std::string_view account) {
    if (!refetch(name, account)) throw Error{ErrorCode::NotFound, "there is no set " + base::quote(name)};
}

void Hoard::drop(const std::string& name, std::string_view account, base::Done<bool> done) {
    protocol::check_own_set(name);
    const auto test = [name, owner = sets_.owner_of(name, account)](const store::Set& set) {
        return !set.remote && set.name == name && set.account == owner;
    };
    editor_.drop(test, std::move(done));
}

void Hoard::set_credentials(const std::string& account, const Credentials& credentials, Done done) {
    // A token that changes each hour must not have evicted members fetched each hour.
    if (credentials_.set(account, credentials)) scheduler_.schedule_account(account);
    sets_.storage().sync(std::move(done));
}

bool Hoard::stop_account(const std::string& account) {
    scheduler_.cancel_account(account);
    predictor_.forget_account(account);
    return credentials_.erase(account);
}

// Changes that are queued before the removal may start fetches, so it stops them both before and after.
void Hoard::remove_account(const std::string& account, base::Done<bool> done) {
    const bool had_credentials = stop_account(account);
    editor_.drop([account](const store::Set& set) { return set.account == account; },
                 [this, account, had_credentials, done = std::move(done)](const Result<bool>& had_sets) {
                     done(base::attempt([&] {
                         const bool had_any = had_sets.value() || had_credentials;
                         stop_account(account);
                         return had_any;
                     }));
                 });
}

std::map<std::string, AccountStatus> Hoard::accounts() const {
    auto accounts = credentials_.list();
    for (const auto& [key, set] : sets_.all())
        if (!set.account.empty() && !set.name.empty()) accounts[set.account];
    return accounts;
}

bool Hoard::refetch(const std::string& name, std::string_view account) {
    // The server's news of a change may still be on its way.
    if (!protocol::is_snapshot(name) && server_.has_sets() && server_.is_worth_trying()) subscription_.refresh();
    return scheduler_.force_named(name, account);
}

const Profile& Hoard::profile() const {
    return policy_.profile();
}

std::vector<Situation> Hoard::situations() const {
    return policy_.situations();
}

void Hoard::apply_conditions() {
    policy_.arm_timer();
    editor_.update_levels();
    scheduler_.schedule_all();
    predictor_.apply_policy();
}

void Hoard::note_server_mark(const std::string& mark) {
    subscription_.note_mark(mark);
    scheduler_.schedule_all();
    note_progress();
}

void Hoard::finish_sync(std::function<void()> done) {
    scheduler_.force_named("");
    predictor_.request_server_predictions();
    readiness_.await_idle(sync_wait, std::move(done));
}

void Hoard::wind_down() {
    policy_.wind_down();
}

bool Hoard::has_plans() const {
    return profile().follows_device() || scheduler_.has_plans() || !editor_.is_idle();
}

} // namespace objectcache::hoard
