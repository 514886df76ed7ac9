from galecast.cli.app import main

main()
