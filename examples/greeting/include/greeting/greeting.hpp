#pragma once

#include <string>
#include <string_view>

namespace greeting {

std::string to(std::string_view name);

}
