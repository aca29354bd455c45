// Asks the subscription service through the cache. $SUBSCRIPTIONS_BUS names another bus than the session's.

#include "subscriptions.hpp"

#include <cstdlib>
#include <iostream>

using objectcache::model::object_path;

int main(int argc, char** argv) try {
    const std::vector<std::string> words{argv + 1, argv + argc};
    const auto is = [&](const char* command, std::size_t count) {
        return words.size() == count && words[0] == command;
    };
    const char* bus = std::getenv("SUBSCRIPTIONS_BUS");

    objectcache::Cache cache{"org.example.Subscriptions"};
    // The service forgets everything when it stops, and `forget` is how the cache hears of that.
    const subscriptions::Service service{cache, bus != nullptr ? bus : "session", "org.example.Subscriptions"};
    const auto person = [&] {
        return subscriptions::SubscriberProxy{service, object_path("/org/example/Subscriber", words[1])};
    };

    std::vector<std::string> names;
    if (is("readers", 2)) {
        const subscriptions::SubscriptionProxy magazine{service,
                                                        object_path("/org/example/Subscription", words[1])};
        names = magazine.GetSubscriberList();
    } else if (is("titles", 2)) {
        names = person().GetSubscriptionList();
    } else if (is("add", 3)) {
        person().AddSubscription(words[2]);
    } else if (is("remove", 3)) {
        person().RemoveSubscription(words[2]);
    } else if (is("forget", 1)) {
        service.cache().invalidate_all();
    } else {
        std::cerr << "Usage: subscriptions readers TITLE | titles ID | add ID TITLE | remove ID TITLE | forget\n";
        return 2;
    }
    for (const std::string& name : names) std::cout << name << '\n';
    if (service.cache().statistics().hits != 0) std::cerr << "(from the cache)\n";
    return 0;
} catch (const objectcache::Error& error) {
    std::cerr << "subscriptions: " << error.what() << '\n';
    return 1;
}
