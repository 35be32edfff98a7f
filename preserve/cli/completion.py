"""The command that prints a shell's completion script."""

import click

from preserve.cli.output import say_encoded


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print a script that completes commands and item paths.

    For bash, add to ~/.bashrc: eval "$(preserve completion bash)"
    """
    from click.shell_completion import get_completion_class

    kind = get_completion_class(shell)
    assert kind
    script = kind(context.find_root().command, {}, "preserve", "_PRESERVE_COMPLETE").source()
    say_encoded(script.encode())
