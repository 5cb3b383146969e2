"""`python -m nsw_core` is the `nsw` command."""

if __name__ == "__main__":
    from ._cli import main

    main()
