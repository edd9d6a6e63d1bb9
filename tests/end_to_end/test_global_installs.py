from tests.support.command import script, write

GEMSPEC = """Gem::Specification.new("from-gem", "1") do |gem|
  gem.summary = gem.author = "A test"
  gem.executables = ["from-gem"]
end
"""


def test_what_npm_and_gem_install_is_on_path_and_survives_a_move(online):
    user = online
    user("install", "node", "ruby")
    write(user.cwd / "js/package.json", '{"name": "from-npm", "version": "1.0.0", "bin": "a.js"}')
    script(user.cwd / "js/a.js", "console.log(6 * 7)", "/usr/bin/env node")
    user.shim("npm", "install", "--global", "--offline", "--install-links", "./js")
    write(user.cwd / "a.gemspec", GEMSPEC)
    script(user.cwd / "bin/from-gem", "puts 6 * 7", "/usr/bin/ruby")
    user.shim("gem", "build", "a.gemspec")
    user.shim("gem", "install", "--local", "--no-document", "from-gem-1.gem")

    user.home.rename(moved := user.folder / "a longer path with spaces")
    user.live_in(moved)
    assert user.shim("from-npm") == "42"
    assert user.in_empty_root("from-gem") == "42"
    assert user.in_empty_root("from-npm") == "42"
